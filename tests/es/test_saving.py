import pickle
import pickletools

import pytest
from helpers import sphere

import structopt
from structopt.errors import InputError
from structopt.solving import ask_tell


def halfway():
    es = structopt.ModularCMAES([(-5, 5)] * 3, "11110000011")
    for _ in range(5):
        es.tell(points := es.ask(), [sphere(x) for x in points])
    return es


def test_a_pickle_names_none_of_the_engines_classes():
    texts = [str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(halfway()))]
    assert [text for text in texts if text.startswith("structopt.")] == [type(halfway()).__module__]


def test_a_pickle_that_lacks_newer_fields_goes_on_alike():
    es = halfway()
    state = pickle.loads(pickle.dumps(es.__getstate__()))
    del state["engine"]["step_memory"], state["engine"]["variant"], state["engine"]["lengths"]
    older = object.__new__(structopt.ModularCMAES)
    older.__setstate__(state)
    for each in (es, older):
        each.tell(points := each.ask(), [sphere(x) for x in points])
    assert older.ask().tolist() == es.ask().tolist()


def test_a_newer_pickle_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ask_tell, "_FORMAT", ask_tell._FORMAT + 1)
        newer = pickle.dumps(halfway())
    with pytest.raises(InputError, match="upgrade"):
        pickle.loads(newer)
