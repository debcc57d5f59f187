import warnings

import pytest


@pytest.fixture(scope="session")
def pango():
    """Skips a test that needs a PDF, on a machine that has only Python and pip."""
    try:
        with warnings.catch_warnings(action="ignore"):
            import weasyprint  # noqa: F401
    except OSError:
        pytest.skip("Pango is not installed")
