"""A falling ball, as a simulator that knows nothing of the air."""


def height(time, start, gravity):
    return start - gravity * time**2 / 2
