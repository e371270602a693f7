from hypothesis import given

from oracles.formulation.path_model import pyomo_formulation
from oracles.formulation.selection import formulate
from tests.oracles.cases import constrained_queries, queries


@given(constrained_queries() | queries())
def test_the_pyomo_model_has_the_rows_that_certificates_are_checked_against(query):
    solved, checked = (build(query[0]).program for build in (pyomo_formulation, formulate))
    assert [row[1:] for row in solved.rows] == [row[1:] for row in checked.rows]
    assert (solved.width, solved.leading) == (checked.width, checked.leading)
