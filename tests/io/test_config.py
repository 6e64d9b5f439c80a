import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpframe
from gpframe.io.config import read_config, with_settings
from gpframe.studies.study_file import StudyFile

STUDY = 'seed = 3\n[data]\ntrain = "débit.csv"\n[emulator]\nname = "gp"\nkernel.name = "matern"\n'
KEYS = "seed emulator emulator.kernel emulator.name data data.read data.read.header data.output "
KEYS += "data.test validation validation.folds categorical analysis simulator bounds design"
VALUES = ["1", "-1", "nan", "true", '""', '"gp"', "[]", "[[1]]", "{}", "{name = 1}", "2024-01-01"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("config") / "study.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_study_reads_alike_however_it_was_saved(path, encoding, newline):
    path.write_text(STUDY, encoding, newline=newline)
    assert StudyFile.read(path).source.files.train.name == "débit.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = “b”", "straight quotation"),
        ('a = "C:\\Users"', "forward slashes"),
        ("a = " + "[" * 5000, "64 deep"),
        ("a." * 50_000 + "a = 1", "64 deep"),
        ("#" * 2_000_000, "1,000,000 characters"),
    ],
    ids=range(5),
)
def test_a_slip_or_an_excess_is_explained(path, text, message):
    path.write_text(text, "utf-8")
    with pytest.raises(gpframe.FormatError, match=message):
        read_config(path)


LINES = st.builds("{} = {}".format, st.sampled_from(KEYS.split()), st.sampled_from(VALUES))
SOURCES = st.sampled_from(["", 'data.train = "t"\n', 'simulator = "borehole"\n'])


@settings(max_examples=200)
@given(SOURCES, st.lists(LINES, max_size=2), st.just(b"") | st.binary(max_size=8))
def test_any_study_is_read_or_raises_an_input_error(path, source, lines, junk):
    path.write_bytes((source + "\n".join(lines)).encode() + junk)
    try:
        assert isinstance(with_settings({}, [*lines, "a=" + junk.decode("latin-1")]), dict)
        assert StudyFile.read(path).recipe.seed >= 0
    except gpframe.InputError:
        pass
