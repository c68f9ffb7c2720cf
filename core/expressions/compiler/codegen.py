"""Writes a kernel as LLVM IR.

IR is assembly with unlimited registers: `%name = operation type operands`, each name assigned once. A loop variable
is a `phi`, which takes one value or another according to the block that control came from. In Python, the kernel is:

    for problem in range(problems):
        compute what depends on the parameters alone
        for row in range(0, rows, lanes):
            load `lanes` rows at once, masking those past the end
            compute the rest, then store it or add it to the sums
        store the sums

Only numbers and names made here reach the IR, never a user's text.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

from hazardry.core.expressions.graph import Node, walk


@dataclass(frozen=True)
class Signature:
    """The variables that the kernel reads from each of its arrays."""

    params: tuple[str, ...]  # [parameter, problem]
    columns: tuple[str, ...]  # [column, sample, row]
    extras: tuple[str, ...]  # [extra, problem, row]
    summed: bool


# The instructions for each operation. {0}, {1} and {2} are its operands, and {last} the instruction before.
# V, I and M are vectors of doubles, of integers and of booleans. `contract` allows a fused multiply-add.
_INSTRUCTIONS = {
    "add": ["fadd contract {V} {0}, {1}"],
    "mul": ["fmul contract {V} {0}, {1}"],
    "unfused_mul": ["fmul {V} {0}, {1}"],  # so that an overflow stays one
    "neg": ["fneg contract {V} {0}"],
    "recip": ["fdiv {V} splat (double 1.0), {0}"],
    "abs": ["call {V} @llvm.fabs.{v}({V} {0})"],
    "sqrt": ["call {V} @llvm.sqrt.{v}({V} {0})"],
    "less": ["fcmp olt {V} {0}, {1}"],
    "equal": ["fcmp oeq {V} {0}, {1}"],
    "and": ["and {M} {0}, {1}"],
    "or": ["or {M} {0}, {1}"],
    "not": ["xor {M} {0}, splat (i1 true)"],
    "where": ["select {M} {0}, {V} {1}, {V} {2}"],
    "ldexp": ["call {V} @llvm.x86.avx512.mask.scalef.pd.512({V} {0}, {V} {1}, {V} {0}, i8 -1, i32 4)"],
    "exponent": ["call {V} @llvm.x86.avx512.mask.getexp.pd.512({V} {0}, {V} {0}, i8 -1, i32 4)"],
    "low_bits_as_exponent": ["bitcast {V} {0} to {I}", "shl {I} {last}, splat (i64 52)", "bitcast {I} {last} to {V}"],
    "exponent_as_low_bits": [
        "bitcast {V} {0} to {I}",
        "lshr {I} {last}, splat (i64 52)",
        "or {I} {last}, splat (i64 4841369599423283200)",  # the bits of 2⁵²
        "bitcast {I} {last} to {V}",
    ],
}

_KERNEL = """
define void @kernel(ptr %params_array, ptr %table_array, ptr %extras_array, ptr %samples_array, ptr %out_array,
                    i64 %problems, i64 %sample_count, i64 %rows) {{
entry:
{entry}
  %sample_stride = mul i64 %sample_count, %rows
  %problem_stride = mul i64 %problems, %rows
  %any = icmp sgt i64 %problems, 0
  br i1 %any, label %each_problem, label %done
each_problem:
  %problem = phi i64 [0, %entry], [%next_problem, %after_rows]
  %sample_address = getelementptr i64, ptr %samples, i64 %problem
  %sample = load i64, ptr %sample_address
  %sample_start = mul i64 %sample, %rows
  %problem_start = mul i64 %problem, %rows
{per_problem}
  br label %each_row
each_row:
  %row = phi i64 [0, %each_problem], [%next_row, %each_row]
{running_sums}
  %sample_row = add i64 %sample_start, %row
  %problem_row = add i64 %problem_start, %row
  %rows_left = sub i64 %rows, %row
{per_row}
  %next_row = add i64 %row, {lanes}
  %more_rows = icmp slt i64 %next_row, %rows
  br i1 %more_rows, label %each_row, label %after_rows
after_rows:
{after_rows}
  %next_problem = add i64 %problem, 1
  %more_problems = icmp slt i64 %next_problem, %problems
  br i1 %more_problems, label %each_problem, label %done
done:
  ret void
}}
"""


def write_kernel(outputs: Sequence[Node], signature: Signature, lanes: int) -> str:
    writer = _Writer(signature, lanes)
    results = writer.compute(outputs)
    for index, result in enumerate(results):
        if signature.summed:
            writer.accumulate(index, result)
        else:
            writer.store(index, result)
    return _KERNEL.format(lanes=lanes, **{name: "\n".join(lines) for name, lines in writer.blocks.items()})


class _Writer:
    def __init__(self, signature: Signature, lanes: int) -> None:
        self._signature, self._count = signature, 0
        self._types = {"V": f"<{lanes} x double>", "I": f"<{lanes} x i64>", "M": f"<{lanes} x i1>", "v": f"v{lanes}f64"}
        self.blocks: dict[str, list[str]] = {
            "entry": [],
            "per_problem": [],
            "running_sums": [],
            "per_row": [],
            "after_rows": [],
        }
        # An array's data pointer follows its Python header. Reading it here is ten times quicker than through ctypes.
        for name in ("params", "table", "extras", "samples", "out"):
            field = self._emit("entry", [f"getelementptr i8, ptr %{name}_array, i64 {object.__basicsize__}"])
            self.blocks["entry"].append(f"  %{name} = load ptr, ptr {field}")
        lane_numbers = "<" + ", ".join(f"i64 {lane}" for lane in range(lanes)) + ">"
        rows_left = self._spread("per_row", "%rows_left", "{I}", "i64")
        self._in_range = self._emit("per_row", ["icmp slt {I} {0}, {1}"], lane_numbers, rows_left)
        if signature.summed:
            self._weight = self._load_rows("%table", 0, "%sample_stride", "%sample_row")
            self._counted = self._emit("per_row", _INSTRUCTIONS["less"], "zeroinitializer", self._weight)

    def _emit(self, block: str, instructions: Sequence[str], *operands: str) -> str:
        """Appends the instructions to a block, and returns the name of the last one's result."""
        last = ""
        for instruction in instructions:
            self._count += 1
            text = instruction.format(*operands, last=last, **self._types)
            last = f"%v{self._count}"
            self.blocks[block].append(f"  {text}" if text.startswith(("store", "call void")) else f"  {last} = {text}")
        return last

    def _spread(self, block: str, scalar: str, vector_type: str, scalar_type: str) -> str:
        """Copies one value into every lane."""
        insert = f"insertelement {vector_type} poison, {scalar_type} {scalar}, i64 0"
        first_lane = self._types["I"].replace("i64", "i32") + " zeroinitializer"
        repeat = f"shufflevector {vector_type} {{last}}, {vector_type} poison, {first_lane}"
        return self._emit(block, [insert, repeat])

    def _address(self, block: str, array: str, index: int, stride: str, offset: str) -> str:
        steps = [f"mul i64 {index}, {stride}", "add i64 {last}, {0}", "getelementptr double, ptr {1}, i64 {last}"]
        return self._emit(block, steps, offset, array)

    def _load_rows(self, array: str, index: int, stride: str, offset: str) -> str:
        load = "call {V} @llvm.masked.load.{v}.p0(ptr {0}, i32 8, {M} {1}, {V} zeroinitializer)"
        return self._emit("per_row", [load], self._address("per_row", array, index, stride, offset), self._in_range)

    def _load(self, name: str) -> str:
        if name in self._signature.columns:
            return self._load_rows("%table", self._signature.columns.index(name), "%sample_stride", "%sample_row")
        if name in self._signature.extras:
            return self._load_rows("%extras", self._signature.extras.index(name), "%problem_stride", "%problem_row")
        address = self._address("per_problem", "%params", self._signature.params.index(name), "%problems", "%problem")
        return self._spread(
            "per_problem", self._emit("per_problem", ["load double, ptr {0}"], address), "{V}", "double"
        )

    def compute(self, outputs: Sequence[Node]) -> list[str]:
        names: dict[Node, str] = {}
        params = set(self._signature.params)
        for node in walk(outputs):
            if node.op == "const":
                names[node] = f"splat (double 0x{struct.pack('>d', node.value).hex()})"
            elif node.op == "var":
                names[node] = self._load(node.value)
            else:
                block = "per_problem" if node.variables <= params else "per_row"
                names[node] = self._emit(block, _INSTRUCTIONS[node.op], *(names[arg] for arg in node.args))
        return [names[output] for output in outputs]

    def store(self, index: int, value: str) -> None:
        address = self._address("per_row", "%out", index, "%problem_stride", "%problem_row")
        store = "call void @llvm.masked.store.{v}.p0({V} {0}, ptr {1}, i32 8, {M} {2})"
        self._emit("per_row", [store], value, address, self._in_range)

    def accumulate(self, index: int, value: str) -> None:
        """Each lane keeps a sum of its own, and the lanes are added at the end."""
        before = f"%sum{index}"
        add = ["fmul contract {V} {0}, {1}", "fadd contract {V} {last}, {2}", "select {M} {3}, {V} {last}, {V} {2}"]
        after = self._emit("per_row", add, value, self._weight, before, self._counted)
        phi = f"  {before} = phi {self._types['V']} [zeroinitializer, %each_problem], [{after}, %each_row]"
        self.blocks["running_sums"].append(phi)
        reduce = "call reassoc double @llvm.vector.reduce.fadd.{v}(double -0.0, {V} {0})"
        address = self._address("after_rows", "%out", index, "%problems", "%problem")
        self._emit("after_rows", [reduce, "store double {last}, ptr {1}"], after, address)
