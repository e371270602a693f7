import pytest


@pytest.fixture(autouse=True)
def _examples_run_in_an_empty_folder(request):
    """An example in a docstring may write files, as it would for its reader."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
