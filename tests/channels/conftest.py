import pytest

from fastba import load_channel


@pytest.fixture
def read(tmp_path):
    """Loads lines of text as a file."""

    def load(*lines, **options):
        (tmp_path / "h.csv").write_text("\n".join(lines) + "\n")
        return load_channel(tmp_path / "h.csv", **options)

    return load
