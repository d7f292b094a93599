"""What the solvers are given, for tests that call one directly."""

from fastba._request.request import make_request
from fastba._solvers.solution import make_job


def job_of(link, **options):
    """The job of `allocate(link, **options)`, for a link with one allocation."""
    request = make_request({"link_or_channel": link, "streams": None, **options})
    return make_job(request.problem((0, 1)), request.plan)
