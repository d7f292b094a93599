"""A name that pickles of format 1 refer to. It must stay importable for them to load."""


class FrontEnd(tuple[object, ...]):
    """The cached analysis of a link, as those pickles hold it. `Link` discards it and analyses again."""

    def __new__(cls, *fields: object) -> "FrontEnd":
        return super().__new__(cls, fields)
