"""Which job a study asks for."""

from quietzone.flows.job import Job, Services
from quietzone.study.model import Study


def make_job(study: Study, services: Services) -> Job:
    from quietzone.flows.map_job import MapJob

    return MapJob(study, services)
