"""The forms that random problems are made of. `grammar.Draw` fills in the fields.

A field with a digit, such as {i1}, keeps its value throughout one form.
"""

LINEAR = ["{v} @ x", "({v} * x).sum()", "{c} * x[{i}]", "{c} * ({hi} - x[{i}])", "{c} + 0 * x[{i}]"]

QUADRATIC = [
    "x @ {Q} @ x",
    "{c} * x[{i}] * x[{i}]",
    "{c} * ({L} - {k}) ** 2",
    "({v} @ x - {c}) ** 2",
    "(({A} @ x - {c}) ** 2).sum()",
    "({v} * (x - {k}) ** 2).sum()",
    "{c} * ({w} @ x + {far1} - {far1}) * x[{i}]",
    "{c} * (x[{i}] * {far1} - {far1}) ** 2",
    "{c} * np.var(x)",
]

BIG_M = [
    "{M} * (1 - x[{i}]) * x[{i}]",
    "{M} * ({hi} - x[{i}])",
    "{M} * ({hi} - x[{i}]) * ({hi} - x[{i}])",
    "{M} * ({L} - {k}) ** 2",
    "{M} * abs({L} - {k})",
    "{M} * np.maximum({L} - {k}, 0)",
    "{M} * ({test})",
    "np.where({test}, {M}, {c})",
    "np.where({test}, {v} @ x, {M})",
    "np.where({test}, {odd}, {c} * x[{i}])",
    "np.minimum({M} * ({hi} - x[{i}]), {c})",
]

SEPARABLE = [
    "{v} @ np.sqrt(x - {lo})",
    "{v} @ np.log1p(x - {lo})",
    "{v} @ np.exp({k} * 7.0 * x)",
    "{v} @ abs(x - {k})",
    "{v} @ (x == {k})",
    "{v} @ x**3",
    "{t}[x].sum()",
    "{v} @ {t}[x]",
    "{c} * 10.0 ** ({k} * x[{i}])",
]

NONLINEAR = [
    "{c} * x.prod()",
    "{c} * np.prod(1 - {p} * x)",
    "{c} * x[{i}] * (1 - x[{i}]) * x[{i}]",
    "{c} * np.sin({R})",
    "{c} * np.cos({R}) * {L}",
    "{c} * np.tanh({R})",
    "{c} * np.exp({R})",
    "{c} * np.exp(200.0 * {L})",
    "{c} * np.log(1.0 * {L})",
    "{c} * np.sqrt(1.0 * {L})",
    "{c} * {L} / {L}",
    "{c} * (1.0 * {L}) ** {power}",
    "{c} * np.floor({R})",
    "{c} * np.round({L} / 2)",
    "{c} * np.sign({R})",
    "{c} * ({L} % {m})",
    "{c} * ({L} // {m})",
    "{c} * ({test})",
    "abs({v} @ x - {c})",
    "np.clip({v} @ x, -abs({c}), abs({c}))",
    "np.maximum({v} @ x, {v} @ x)",
    "{c} * np.minimum(np.sqrt(1.0 * {L}), {k})",
    "{c} * np.where({L1} > 0, np.log(1.0 * {L1}), {k})",
    "{c} * (np.log(1.0 * {L}) < 1)",
    "0 * np.log(1.0 * {L})",
    "np.linalg.norm({A} @ x)",
    "np.where({test}, {v} @ x, {v} @ x)",
]

STRUCTURED = [
    "{t}[x[{i}]]",
    "{t}[x[{i}]] * x[{i}]",
    "{tt}[x[{i}], x[{i}]]",
    "{tt}[x, np.roll(x, -1)].sum()",
    "({Q} * {tt}[x[:, None], x]).sum()",
    "{tn}[np.arange({n}), x].sum()",
    "{todd}[x[{i}]]",
    "{t}[{L} % {K}]",
    "{c} * x[x[{i}] % {n}]",
    "({v} * x)[{L} % {n}]",
    "np.bincount(x - {lo}, {v}, minlength={K}).max()",
    "{c} * (np.bincount(x - {lo}, minlength={K}) ** 2).sum()",
    "{c} * (np.bincount(x - {lo}, minlength={K}) > 0).sum()",
    "np.bincount(x - {lo}, {v} * x, minlength={K})[x[{i}] - {lo}]",
    "np.maximum.accumulate({v} * x).sum()",
    "np.minimum.accumulate({t}[x])[{i}]",
    "np.cumsum({v} * x).max()",
    "({A} @ x).max()",
    "({v} * x).min()",
    "np.where(x > {lo}, {A}, inf).min(axis=1).sum()",
    "np.where(x > {lo}, {A}, {M}).min(axis=1).sum()",
    "{c} * ({W} @ x > 0).sum()",
    "{c} * (x == np.roll(x, 1)).sum()",
    "{c} * np.any(x == {k})",
]

TERMS = [LINEAR, QUADRATIC, BIG_M, SEPARABLE, NONLINEAR, STRUCTURED]

TESTS = ["{R} <= {k}", "{R} > {k}", "{L} == {k}", "{L} != {k}", "x[{i}] == {k}", "x[{i}] < x[{i}]"]
TESTS += ["({L} >= {k}) & ({L} < {k})", "({L} > {k}) | (x[{i}] == {k})", "{d} @ x <= 0.3"]

# Rows that are true or false, with no tolerance.
CONDITIONS = ["{L} < {k}", "{L} != {k}", "x[{i}] != x[{i}]", "({test}) | ({test})", "{d} @ x < 0.3"]
PYTHON_CONDITIONS = [
    "{term} <= {c}",
    "{term} > {c}",
    "{test} and not {test}",
    "{k} <= {L} <= {hi}",
    "len(set(x)) == {m}",
    "all(a <= b for a, b in zip(x, x[1:]))",
]

VECTORS = ["{A} @ x", "{v} * x", "np.bincount(x - {lo}, {v}, minlength={K})", "{t}[x]"]

# Plain Python, for functions only.
STATEMENTS = [
    "if {test}:\n    total += {term}",
    "if {test} or {test}:\n    total += {c}\nelif not x[{i}]:\n    total -= {term}\nelse:\n"
    "    total *= 2",
    "total += {c} if {test} and x[{i}] else {term}",
    "if {test}:\n    return {c}",
    "if {test}:\n    return {odd}",
    "if {test}:\n    return nan",
    "if {test}:\n    return 0",
    "if {w} @ x > {k}:\n    return {M} + {w} @ x",
    "if total > {c}:\n    return total - {c}",
    "if {test}:\n    total = {odd}",
    "for i in range({n}):\n    if x[i] == {hi}:\n        total += {v}[i]",
    "for a, b in zip(x, {v}):\n    if not a:\n        continue\n    total += a * b",
    "for a, b in zip(x, {v}):\n    total += b\n    if a == {k}:\n        break\nelse:\n"
    "    total += {c}",
    "load = 0\nfor i, a in enumerate(x):\n    load += a * {w}[i]\n    if load > {m}:\n"
    "        return {c}\n    total += a * {v}[i]",
    "end = 0\nfor a in x:\n    end = max(end, {t}[a]) + {t}[a]\ntotal += end",
    "load = [0] * {K}\nfor a, b in zip(x, {v}):\n    load[a - {lo}] += b\ntotal += max(load)",
    "load = np.zeros({K})\nload[x[{i}]] = {c}\nload[x[{i}]] += {c}\ntotal += load[x[{i}]]",
    "load = np.zeros({K}, int)\nload[x[{i}]] = {R}\ntotal += {c} * load.sum()",
    "step = x[{i}]\nwhile step > 0:\n    step -= 2\n    total += {c}",
    "total += sum(b for a, b in zip(x, {v}) if a > {k})",
    "total += max([b for a, b in zip(x, {v}) if a], default={c})",
    "chosen = [i for i in range({n}) if x[i]]\nif chosen:\n"
    "    total += {v}[chosen[0]] / len(chosen)",
    "total += {v}[x > {k}].sum() + {v}[np.flatnonzero(x)].sum()",
    "total += {c} * len(set(x)) + {c} * list(x).count({k}) + {c} * ({k} in x)",
    "total += {c} * any(a > {k} for a in x) + {c} * all(x)",
    "total += {c} * int({R}) + float({c} * x[{i}]) + {c} * round({L} / 2)",
    "total += {c} * max({k}, np.sqrt(1.0 * {L})) + {c} * min(np.sqrt(1.0 * {L}), {k})",
    "total += {c} * ({L} // {L}) + {c} * ({L} % {L})",
    "total += {c} * ((x[{i}] > 0) + (x[{i}] > 0)) + {c} * (x[{i}] or {k})",
    "total += {c} * (x[{i}] * 2**62 * {m} > 0)",
    "total += {c} * ((int(x[{i}]) + 2**53) % 2)",
    "total += {c} * float(np.float32(0.1) * np.float32({L}) > 0.3)",
    "total += {c} * math.sqrt(abs({L})) + {c} * math.floor({R})",
    "total += dict(enumerate({t})).get(x[{i}], {c})",
    "total += list({t})[x[{i}]] + {tt}.tolist()[x[{i}]][x[{i}]]",
    "total += {c} * sorted(x)[{i}] + {v}[np.argmax(x)]",
    "def part(a, b={c}):\n    if a > {k}:\n        return b\n    return a * {c}\n"
    "total += part(x[{i}]) + part({L})",
    "y = x.copy()\nz = y[:1]\nz[0] = {k}\ntotal += {v} @ y",
    "if math.isnan(total) or np.isinf(total):\n    return {c}",
    "value = np.sqrt(1.0 * {L})\nif not value <= {k}:\n    total += {c}",
    "try:\n    total += {c} / int({L})\nexcept ZeroDivisionError:\n    total += {c}",
    "try:\n    total += {c} * math.log({L})\nexcept ValueError:\n    return {c}",
    "try:\n    total += {t}[{L}]\nexcept IndexError:\n    total -= {c}",
    "try:\n    total += {c} * math.exp(300 * {L})\nexcept OverflowError:\n    total += {c}\n"
    "finally:\n    total += {c}",
]
