import pytest

from gpframe.io.reading import Reading
from gpframe.io.tables import read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """From the bytes of a file to its columns as lists, with None for every gap."""
    path = tmp_path_factory.mktemp("formats") / "runs"

    def read(content, **options):
        path.write_bytes(content)
        table = read_table(path, Reading(**options))
        return {
            key: [x if x == x else None for x in column.tolist()] for key, column in table.items()
        }

    return read
