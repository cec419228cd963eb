"""Put a nurse on call for each day: a plain function with a loop and `if`, solved natively."""

import numpy as np

import opff

NURSES = ["Ada", "Ben", "Cleo", "Dev"]
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WISHES_OFF = [[5, 6], [0, 1, 6], [2, 5], [4, 5, 6]]  # The days that each nurse would like free.


def complaints(on_call: np.ndarray) -> int:  # on_call[day] is the number of a nurse.
    total = 0
    worked = [0] * len(NURSES)
    for day, nurse in enumerate(on_call):
        worked[nurse] += 1
        if day in WISHES_OFF[nurse]:
            total += 3
        if day > 0 and on_call[day - 1] == nurse:
            total += 2
    return total + max(worked) - min(worked)


result = opff.minimize(complaints, len(DAYS), bounds=(0, len(NURSES) - 1), rng=1)
print(result)
print({day: NURSES[nurse] for day, nurse in zip(DAYS, result.x, strict=True)})
