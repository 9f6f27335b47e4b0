"""Write the manual's pages of study keys and of commands. `make reference` runs this."""

from pathlib import Path

from commands_page import commands_page
from keys_page import keys_page

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = {"reference-keys.md": keys_page, "reference-commands.md": commands_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (DOCS / file_name).write_text(page(), "utf-8")
