import codecs
import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_text, read_yaml

TEXT = "name: Nürburgring €\nlaps: 3\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "a file.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_ending_gives_the_clean_text(saved, encoding, ending):
    assert read_text(saved(TEXT.replace("\n", ending).encode(encoding))) == TEXT


def test_what_is_not_text_is_refused(saved, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="binary"):
        read_text(saved(bytes(range(256))))
    with pytest.raises(InputError, match="not valid utf-16"):
        read_text(saved(codecs.BOM_UTF16_LE + b"a"))
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(saved(TEXT), limit=10)


@pytest.mark.parametrize(
    "text",
    [
        "a: 0.001\nb: [1, 2]",
        "a:\t1e-3\t# note\nb: [1,\t2]\n\t\n",
        '{\n\t"a":1e-3,\n\t"b": [1,2]\n}',
        "<<: &base {a: 0.001, b: 0}\nb: [1, 2]",
    ],
)
def test_yaml_and_json_agree(saved, text):
    assert read_yaml(saved(text)) == {"a": 0.001, "b": [1, 2]}


def test_an_empty_file_has_no_entries(saved):
    assert read_yaml(saved("# nothing\n")) == {}


ALIAS_BOMB = "k0: &k0 [1]\n" + "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 10}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        ("a: 1\nb: 2\na: 3", "'a' is given twice", 3),
        ("a: 1\nb: c: d", "not allowed", 2),
        ("a:\n  b: 1\n\tc: 1", "both tabs and spaces", 3),
        ("a: 1\nb: 2020-13-45", "not a valid value", 2),
        ("a: !!python/name:math.pi", "constructor", 1),
        ("a: " + "[" * 100, "nested", 1),
        ("a: &a [*a]", "itself", 1),
        (ALIAS_BOMB, "more than", 7),
        ("- 1", "name: value", 1),
    ],
)
def test_broken_yaml_is_refused_with_its_line(saved, text, cause, line):
    with pytest.raises(InputError, match=cause) as refusal:
        read_yaml(saved(text))
    assert refusal.value.line == line


def test_depth_gained_through_aliases_is_refused(saved):
    chain = "k0: &k0 [1]\n" + "".join(f"k{i + 1}: &k{i + 1} [*k{i}]\n" for i in range(100))
    with pytest.raises(InputError, match="nested"):
        read_yaml(saved(chain))


PIECES = [*"a1:,-[]{}\"'\n\t ?|>#%\\", ": ", "&x ", "*x", "<<", "!!int ", "!!bool ", "!!set ", "0x_", "\x85"]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES)).map(lambda parts: "".join(parts).encode()))
def test_any_bytes_give_entries_or_an_input_error(tmp_path_factory, data):
    file = tmp_path_factory.getbasetemp() / "fuzz.yaml"
    file.write_bytes(data)
    with contextlib.suppress(InputError):
        assert isinstance(read_yaml(file), dict)
