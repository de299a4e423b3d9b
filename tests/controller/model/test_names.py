import pytest

from pathloom import InputError
from pathloom.model.names import check_name, misspelt, natural, normal, unknown


def test_natural_order():
    names = ["1", "a", "r", "r01", "r1", "r1a", "r2", "r10", "r" + "9" * 5000]
    assert sorted(names[4:] + names[:4], key=natural) == names


def test_normal_form():
    assert normal(" Zu\u0308rich\u00a0West ") == "Zürich West"


@pytest.mark.parametrize("name", ["", " ", "a\nb", "a\0", "\ud800", "\uffff", "é" * 128])
def test_names_that_cannot_be_stored(name):
    with pytest.raises(InputError, match=r"^a name can"):
        check_name(name, "a name")


def test_unknown_names_come_with_a_few_choices_or_the_nearest():
    assert str(unknown("router", "x", ["r10", "r2"])) == "unknown router 'x'; choose from r2, r10"
    many = ["Zürich", *"abcdefgh"]
    assert str(unknown("router", "zurich", many)) == "unknown router 'zurich'; did you mean 'Zürich'?"
    assert str(unknown("router", "Oslo", many)) == "unknown router 'Oslo'"


def test_misspelt_words_come_with_the_nearest_or_every_choice():
    assert str(misspelt("key", "prot", ["port", "user"])) == "unknown key 'prot'; did you mean 'port'?"
    assert str(misspelt("key", "x", ["port", "user"])) == "unknown key 'x'; choose from port, user"
