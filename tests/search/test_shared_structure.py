"""The search and the prover share what is known of a program."""

import gc
import weakref

import numpy as np

import opff
from opff._core import structure
from opff._methods.auto.presolve import presolve
from opff._methods.auto.survey import Survey


def assignment():
    model = opff.Model()
    x = model.binary((9, 9))
    model.add([x.sum(axis=0) == 1, x.sum(axis=1) == 1])
    model.minimize((np.random.default_rng(0).random((9, 9)) * x).sum())
    return model._task().program


def test_counts_are_found_once_for_a_program_that_presolve_leaves_alone():
    program = assignment()
    counts = structure.find_counts(program)
    assert counts.is_count.all() and (counts.least == 1).all() and (counts.most == 1).all()
    assert Survey(presolve(program).program).counts is counts


def test_an_answer_does_not_keep_its_program_alive():
    structure.find_counts(program := assignment())
    reference = weakref.ref(program)
    del program
    gc.collect()
    assert reference() is None
