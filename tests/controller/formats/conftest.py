import pytest

from pathloom.errors import InputError


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="file"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def refusal(save):
    """Return the message with which a reader refuses some content, less the file's name."""

    def message(read, content, name="file"):
        path = save(content, name)
        with pytest.raises(InputError) as caught:
            read(path)
        assert str(caught.value).startswith(str(path))
        return str(caught.value).removeprefix(str(path)).lstrip(":, ")

    return message
