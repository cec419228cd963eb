"""A small pool of good points that differ from each other."""

import numpy as np

from opff._methods.auto.strategy import Found


class Elite:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.members: list[Found] = []  # Best first.

    def add(self, found: Found) -> None:
        """Take a point in. It competes with a member that is near it, else with the worst."""
        if self.members:
            distance = [np.count_nonzero(member.x != found.x) for member in self.members]
            nearest = int(np.argmin(distance))
            if distance[nearest] <= 0.2 * np.mean(distance):
                if found.score > self.members[nearest].score:
                    return
                del self.members[nearest]
        self.members.append(found)
        self.members.sort(key=lambda member: member.score)
        del self.members[self.capacity :]
