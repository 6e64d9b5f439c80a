"""A falling ball, as a simulator that knows nothing of the air."""


def fall(time, start, gravity):
    return {"height": start - gravity * time**2 / 2}
