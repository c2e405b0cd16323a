import pickle

import pytest

from uqbridge.base.errors import AuditError, InputError, NotIdentifiedError, located
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError


@pytest.mark.parametrize("kind", [InputError, NotIdentifiedError])
def test_a_located_error_keeps_its_class(kind):
    original = kind("add analyses.")
    with pytest.raises(kind) as caught, located("study.toml"), located("spalling"):
        raise original
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert type(error) is kind
        assert str(error) == "study.toml: spalling: add analyses."
    assert str(original) == "add analyses."


def test_a_located_error_with_its_own_constructor_keeps_its_attributes():
    original = UnsupportedError("the element 'a'", "the material 'b'")
    with pytest.raises(UnsupportedError) as caught, located("study.toml"):
        raise original
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.reasons == original.reasons
        assert str(error) == str(original)


def test_other_errors_are_not_located():
    with pytest.raises(AuditError, match=r"^differs$"), located("study.toml"):
        raise AuditError("differs")
