"""The statements of one function on vectors of runs. They change its arithmetic only within round-off."""

from collections import Counter
from collections.abc import Sequence
from itertools import permutations

import casadi as ca

from legrig.simulator.codegen.c_printer import ARITHMETIC, Body, Printer, Value, element, forms_of

# lanes.c has these on whole vectors.
_ON_VECTORS = "sqrt sin cos tanh asinh fmin fmax fabs floor lt le eq ne not and or sign copysign if_else_zero"
# The C library has these, and they are called lane by lane.
_LIBRARY_OF_ONE = "exp expm1 log log1p tan asin acos atan sinh cosh acosh atanh ceil erf erfinv"
_LIBRARY_OF_TWO = "pow atan2 fmod remainder hypot"
# CasADi makes each of these from several operations.
_INVERSE_ROOT, _IF_ELSE, _PRODUCT_PLUS, _PRODUCT_LESS, _LESS_PRODUCT, _QUOTIENT = range(-6, 0)
FORMS = {
    **ARITHMETIC,
    _INVERSE_ROOT: "lanes_inverse_root({all})",
    _IF_ELSE: "lanes_if_else({all})",
    ca.OP_MUL: "in_register({0} * {1})",
    ca.OP_SQ: "in_register({0} * {0})",
    _QUOTIENT: "in_register({0} * {1})",  # never fused, so that equal quotients still cancel
    _PRODUCT_PLUS: "lanes_fma({0}, {1}, {2})",
    _PRODUCT_LESS: "lanes_fma({0}, {1}, -{2})",
    _LESS_PRODUCT: "lanes_fma(-{0}, {1}, {2})",
    ca.OP_CONSTPOW: "each_of_two(pow, {all})",
    **forms_of(_ON_VECTORS, "lanes_NAME({all})"),
    **forms_of(_LIBRARY_OF_ONE, "each_of_one(NAME, {all})"),
    **forms_of(_LIBRARY_OF_TWO, "each_of_two(NAME, {all})"),
}


class VectorBody(Body):
    """Shares inverses, since one quotient takes as long as thirty products, and chooses the products to fuse."""

    def __init__(self, printer: Printer, function: ca.Function) -> None:
        super().__init__(printer, function)
        steps = [
            step for step in range(function.n_instructions()) if function.instruction_id(step) == ca.OP_DIV
        ]
        divisors = {step: self._nodes[step].dep(1).element_hash() for step in steps}
        counts = Counter(divisors.values())
        self._share_a_divisor = {step for step in steps if counts[divisors[step]] > 1}
        self._inverses: dict[str, Value] = {}

    def _is_fixed(self, value: Value) -> bool:
        return False

    def _inverse(self, value: Value) -> Value:
        if value.text not in self._inverses:
            is_root = value.operation == ca.OP_SQRT
            inverse = (
                self._apply(_INVERSE_ROOT, *value.operands) if is_root else self._apply(ca.OP_INV, value)
            )
            self._inverses[value.text] = inverse
        return self._inverses[value.text]

    def _operate(self, step: int, operation: int, *operands: Value) -> Value:
        first, last = operands[0], operands[-1]
        if operation == ca.OP_INV:
            return self._inverse(last)
        if operation == ca.OP_DIV and (
            last.operation == ca.OP_SQRT or self._is_fixed(last) or step in self._share_a_divisor
        ):
            return self._apply(_QUOTIENT, first, self._inverse(last))
        if operation in (ca.OP_ADD, ca.OP_SUB):
            return self._sum(operation, first, last)
        return self._apply(operation, *operands)

    def _sum(self, operation: int, first: Value, last: Value) -> Value:
        adds = operation == ca.OP_ADD
        for product, rest, fused in (last, first, _LESS_PRODUCT), (first, last, _PRODUCT_LESS):
            if product.operation in (ca.OP_MUL, ca.OP_SQ) and not self._is_fixed(product):
                factors = product.operands[0], product.operands[-1]
                return self._apply(_PRODUCT_PLUS if adds else fused, *factors, rest)
        if adds and first.operation == last.operation == ca.OP_IF_ELSE_ZERO:
            for (test, if_true), (other, if_false) in permutations([first.operands, last.operands]):
                if other.operation == ca.OP_NOT and other.operands[0] is test:
                    return self._apply(_IF_ELSE, test, if_true, if_false)
        return self._apply(operation, first, last)


class StageBody(VectorBody):
    """Changes `in0` in place. What follows from the argument `parameters` alone goes to the statements in `fixing`."""

    def __init__(self, printer: Printer, function: ca.Function, parameters: int) -> None:
        super().__init__(printer, function)
        self.fixing: list[str] = []
        self._fixed_arrays = f"in{parameters}", "fixed"
        self._old: dict[int, Value] = {}

    def _is_fixed(self, value: Value) -> bool:
        return value.operation == ca.OP_CONST or value.array in self._fixed_arrays

    def _read(self, argument: int, place: int) -> Value:
        if argument:
            return super()._read(argument, place)
        if place not in self._old:
            self._old[place] = super()._assign(f"in0[{place}]", ())
        return self._old[place]

    def _write(self, place: int, value: Value) -> None:
        """At once, which frees a register. The old value is read first, in case it is still needed."""
        if value is not self._read(0, place):
            self.statements.append(f"in0[{place}] = {value.text};")

    def _assign(self, expression: str, operands: Sequence[Value]) -> Value:
        if not all(map(self._is_fixed, operands)):
            return super()._assign(expression, operands)
        value = element("fixed", len(self.fixing))
        self.fixing.append(f"{value.text} = {expression};")
        return value
