"""Which job a study asks for."""

from quietzone.flows.job import Job, Services
from quietzone.study.model import Study


def make_job(study: Study, services: Services) -> Job:
    if study.monte_carlo and study.monte_carlo.kind == "timeline":
        from quietzone.flows.timeline.job import TimelineJob

        return TimelineJob(study, services)
    if study.monte_carlo:
        from quietzone.flows.snapshot.job import SnapshotJob

        return SnapshotJob(study, services)
    from quietzone.flows.map_job import MapJob

    return MapJob(study, services)
