import pytest

import doetune as dt


@pytest.fixture(autouse=True)
def only_the_search(monkeypatch):
    """The report is tested elsewhere, and would take most of the time here."""
    monkeypatch.setattr(dt.Result, "save", lambda *_: None)
