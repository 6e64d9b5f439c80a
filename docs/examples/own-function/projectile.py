"""A ball thrown through the air, with drag in proportion to the square of its speed."""

import math

from scipy.integrate import solve_ivp


def throw(speed, angle, drag, gravity=9.81):
    def motion(_, state):
        _, _, u, v = state
        slowing = drag * math.hypot(u, v)
        return u, v, -slowing * u, -slowing * v - gravity

    def landed(_, state):
        return state[1]

    landed.terminal, landed.direction = True, -1
    angle = math.radians(angle)
    start = 0, 0, speed * math.cos(angle), speed * math.sin(angle)
    flight = solve_ivp(motion, (0, 60), start, events=landed, rtol=1e-8, atol=1e-8)
    return {"distance": flight.y[0, -1], "time": flight.t[-1]}
