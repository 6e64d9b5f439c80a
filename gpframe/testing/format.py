"""Checks for formats. They know no file of the format, so test that your own are read rightly."""

import io

from hypothesis import strategies as st

from gpframe.core.kinds.format import Format, TableFile
from gpframe.testing.strategies import for_all

_TEXT_TABLES = (
    "a,b,y\n0.5,1.5,2.5\n",
    '"run";"speed"\r\n1;0,5\r\n',
    "# a comment\n 1.0E+00  2.0E+00\n",
    "PAR1,CDF,PK,MATLAB\n1,2,3,4\n",
    "MATLAB 5.0 results\nx\ty\n1\t2\n",
    "0\n1\n2\n3\n4\n5\n",
)
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
_LONGEST_START = 600  # bytes, which reach beyond the headers of the usual formats


def check_leaves_text_alone(reader: Format) -> None:
    """It claims no plain table of text, which could then not be read."""
    for table in _TEXT_TABLES:
        for encoding in _ENCODINGS:
            assert not reader.recognises(table.encode(encoding)), f"It claims {table!r}."


def check_answers_for_any_file(reader: Format) -> None:
    """It is shown the start of every file, however short or odd, and says yes or no."""

    @for_all(st.binary(max_size=_LONGEST_START))
    def _(start: bytes) -> None:
        try:
            answer = reader.recognises(start)
        except Exception as error:
            raise AssertionError(f"`recognises` raised {error!r}.") from error
        assert answer in (True, False), f"`recognises` gave {answer!r}."


def check_finds_no_table_in_noise(reader: Format) -> None:
    """Given bytes that mean nothing, it raises or gives nothing, and makes up no runs."""
    noise = bytes(range(255, -1, -1)) * 4
    file = TableFile(io.BytesIO(noise), "noise", len(noise))
    try:
        contents = list(reader.read(file))
    except Exception:  # the framework reports any as a damaged file
        return
    assert not contents, "It read a table from bytes that hold none."
