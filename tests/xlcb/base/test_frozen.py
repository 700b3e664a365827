"""The quick constructor keeps what programs rely on in a frozen dataclass."""

import inspect
import pickle
from dataclasses import MISSING, FrozenInstanceError, fields, replace

import pytest

from xlcb import Call, Convertible, Market, OutOfRange, Tree


@pytest.mark.parametrize(
    ("made", "field", "bad"),
    [
        (Convertible(1, 5, 0.03, calls=(Call(1, 5, 1),), exchangeable="secured"), "face", -1),
        (Market(100, 0.02, 0.3, fx=1.1), "vol", 30),
        (Tree("boyle", stretch=1.2), "steps", 0),
    ],
)
def test_it_is_a_frozen_dataclass(made, field, bad):
    kind = type(made)
    defaults = {f.name: inspect.Parameter.empty if f.default is MISSING else f.default for f in fields(kind)}
    assert [(p.name, p.default) for p in inspect.signature(kind).parameters.values()] == list(defaults.items())
    copies = (
        replace(made),
        kind(*(getattr(made, name) for name in kind.__match_args__)),
        pickle.loads(pickle.dumps(made)),
    )
    assert {made, *copies} == {made}
    with pytest.raises(FrozenInstanceError):
        setattr(made, field, 1)
    with pytest.raises(OutOfRange, match=field):
        replace(made, **{field: bad})
    with pytest.raises(TypeError, match=rf"{kind.__name__}.*'colour'"):
        kind(colour=1)


def test_a_bonds_released_arguments_keep_their_places():
    released = (1, 5, 0.03, 100, 2, (), (), 0, 5, 900, 1, -1, None, None, 0, (), 0.01, "none", None, 0, 0, False)
    bond = Convertible(*released, None, True, None, 0.2, "ratio", 0.5, 1.3, 4, (), None, "secured")
    assert (bond.accretion, bond.convert_when_called, bond.ratchet, bond.exchangeable) == (0.01, False, 0.2, "secured")
