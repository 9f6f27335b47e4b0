"""A warning about many things is one line and a table."""

import json
import pickle

from warning_tables import rows_of

from quietzone.study.messages import TableWarning, for_terminal, merged


def of_site(name, height="5"):
    return TableWarning("These are low.", [{"Site": name, "Height m": height}])


def test_warnings_about_each_site_become_one_aligned_table():
    found = merged([of_site("a"), "Other.", of_site("longer", "120.5"), of_site("a"), "Other."])
    expected = "These are low.\n  Site    Height m\n  a              5\n  longer     120.5"
    assert json.loads(json.dumps(found)) == [expected, "Other."]


def test_a_long_table_counts_the_rest_even_after_a_journey_to_a_worker():
    (first,) = merged(of_site(f"s{number}") for number in range(1000))
    (warning,) = merged([pickle.loads(pickle.dumps(first)), of_site("s999"), of_site("new")])
    assert len(rows_of(warning)) == 16 and warning.endswith("\n  ... and 986 more")


def test_one_row_may_be_a_sentence():
    one, two = (TableWarning("Used at these.", [{"km": km}], f"Used at {km} km.") for km in "12")
    assert merged([pickle.loads(pickle.dumps(one)), one]) == ["Used at 1 km."]
    assert merged([one, two]) == ["Used at these.\n  km\n   1\n   2"]


def test_a_user_s_text_cannot_add_a_row_or_command_the_terminal():
    assert rows_of(of_site("a\nb\x1b[2J")) == [["a b [2J", "5"]]
    assert max(map(len, of_site("x" * 5000).splitlines())) < 80
    assert for_terminal("a\nWarning: b\x1b\n  c\r") == "a Warning: b \n  c "
