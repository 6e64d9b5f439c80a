from threadpoolctl import threadpool_info, threadpool_limits

from gpframe.numerics import threads_for


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_fits_that_overlap_keep_one_thread_until_the_last_is_done():
    """As on a Dask worker with several threads, the first to start is also the first to end."""
    first, second = threads_for(10), threads_for(10)
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
