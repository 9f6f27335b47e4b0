"""The interference budget: how much loss a site needs from a transmitter."""

from quietzone.study.model import Site, Transmitter


def required_loss_db(site: Site, transmitter: Transmitter) -> float:
    """The path loss at which the transmitter just meets the site's limit.

    The margin is the actual loss less this.
    """
    assert site.limit.bandwidth_hz is not None  # a study's limit always has one
    return transmitter.eirp.within(site.limit.bandwidth_hz) + site.gain_dbi - site.limit.dbw
