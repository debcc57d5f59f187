import pytest
from study.made_up import save_all


@pytest.fixture
def folder(tmp_path):
    return save_all(tmp_path)
