"""The base of every table of the study file."""

from pydantic import BaseModel, ConfigDict

from quietzone.study.errors import InputError


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def check_keys(
        self,
        kind: str,
        required: tuple[str, ...],
        optional: tuple[str, ...],
        always: tuple[str, ...],
    ) -> None:
        """Refuse missing and unused keys, in a table whose keys depend on its `kind`."""
        given = [key for key, value in self if value is not None and key not in always]
        if missing := [key for key in required if key not in given]:
            raise InputError(f"{kind} needs {' and '.join(missing)}")
        if unused := [key for key in given if key not in required + optional]:
            raise InputError(f"{kind} does not take {' or '.join(unused)}")
