"""The upload button, given the browser's messages. test_browser.py uses a real browser."""

import pytest

import epikit as ek
from epikit.plotting.upload import Upload

CSV = b"date,new_cases\n2021-03-01,5\n2021-03-02,7"


def choose(upload, name, size, content=None):
    button, _, herald = upload.children[0].children
    details = {"name": name, "size": size, "type": "", "last_modified": size}
    herald.set_state({"chosen": [details]})
    if content is not None:
        button.set_state({"value": [details | {"content": memoryview(content)}]})


def test_a_file_that_never_arrives_is_replaced_neither_by_the_example_nor_by_the_last_file():
    upload = Upload()
    assert upload.file_or("example") == "example"
    choose(upload, "a.csv", len(CSV), CSV)
    assert ek.read_cases(upload.file_or("example"))["confirmed"].iloc[-1] == 12
    choose(upload, "<b>big.csv", 3 * 10**8)
    with pytest.raises(ek.DataError, match=r"big.csv \(300.0 MB\) has not arrived"):
        upload.file_or("example")
    assert "&lt;b&gt;big.csv" in upload.children[1].value
    upload.children[0].children[1].click()
    assert upload.file_or("example") == "example"


@pytest.mark.parametrize("name", ["a.csv", "content"])
def test_the_reader_takes_the_value_of_ipywidgets_7(name):
    value = {name: {"metadata": {"name": name}, "content": CSV}}
    assert ek.read_cases(value)["confirmed"].iloc[-1] == 12


@pytest.mark.parametrize("value", [(), {}, ({"content": CSV},) * 2])
def test_no_file_or_two_get_a_sentence(value):
    with pytest.raises(ek.DataError, match="does not hold one file"):
        ek.read_cases(value)
