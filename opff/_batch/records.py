"""Results as strict JSON, in version 1 of the journal's format."""

import math
from typing import Any

import numpy as np

from opff._core.result import Iteration, Result, Status


def encode(result: Result) -> dict[str, Any]:
    return {
        "status": str(result.status),
        "fun": number(result.fun),
        "feasible": bool(result.feasible),
        "maxcv": number(result.maxcv),
        "violations": {name: number(amount) for name, amount in result.violations.items()},
        "bound": None if result.bound is None else number(result.bound),
        "message": result.message,
        "nit": int(result.nit),
        "nfev": int(result.nfev),
        "time": result.time,
        "engine": result.engine,
        "x": result.x.tolist(),
        "history": [
            [k, *map(number, values), feasible, seconds, gave_answer]
            for k, *values, feasible, seconds, gave_answer in result.history
        ],
        "pool": [encode(member) for member in result.pool],
    }


def decode(record: dict[str, Any]) -> Result:
    return Result(
        status=Status(record["status"]),
        fun=float(record["fun"]),
        feasible=record["feasible"],
        maxcv=float(record["maxcv"]),
        violations={name: float(amount) for name, amount in record["violations"].items()},
        bound=None if record["bound"] is None else float(record["bound"]),
        message=record["message"],
        nit=record["nit"],
        nfev=record["nfev"],
        time=record["time"],
        engine=record["engine"],
        x=np.array(record["x"], np.int64),
        history=[
            Iteration._make([k, *map(float, values), feasible, seconds, gave_answer])
            for k, *values, feasible, seconds, gave_answer in record["history"]
        ],
        pool=[decode(member) for member in record["pool"]],
    )


def number(value: Any) -> float | str:
    """JSON has no NaN or infinity, so those become "nan", "inf" and "-inf"."""
    return float(value) if math.isfinite(value) else str(float(value))
