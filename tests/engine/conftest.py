import warnings

import pytest
from parcelkrig import ResultWarning


@pytest.fixture(autouse=True)
def result_warnings_are_no_errors():
    """They are part of the summary, which tests check. Any other warning fails under -W error."""
    warnings.simplefilter("ignore", ResultWarning)
