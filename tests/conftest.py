import pytest
from threadpoolctl import threadpool_limits

# Scripts that the tests start in processes of their own, and that collection must not import.
collect_ignore = ["core/ranks.py", "fem/restore.py", "fem/data", "stored"]


@pytest.fixture(autouse=True, scope="session")
def one_thread_for_each_worker():
    with threadpool_limits(1):
        yield
