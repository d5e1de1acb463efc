"""The field numbers of onnx.proto, as far as they are used here."""

from __future__ import annotations


class ModelField:
    GRAPH, OPERATOR_SET, METADATA = 7, 8, 14


class OperatorSetField:
    DOMAIN, VERSION = 1, 2


class EntryField:
    KEY, VALUE = 1, 2


class GraphField:
    NODE, WEIGHT, INPUT, OUTPUT, INNER_VALUE = 1, 5, 11, 12, 13


class NodeField:
    INPUT, OUTPUT, OPERATOR, ATTRIBUTE, DOMAIN = 1, 2, 4, 5, 7


class AttributeField:
    NAME, FLOAT, INTEGER, TEXT, TENSOR, FLOATS, INTEGERS, KIND = 1, 2, 3, 4, 5, 7, 8, 20


class TensorField:
    SHAPE, TYPE, FLOATS, SMALL_INTEGERS, INTEGERS, NAME, RAW, DOUBLES, IS_EXTERNAL = 1, 2, 4, 5, 7, 8, 9, 10, 14


class ValueField:
    """Of a graph's input or output. Each of these but the name lies in the one before it."""

    NAME, TYPE, TENSOR, SHAPE, SIDE, LENGTH = 1, 2, 1, 2, 1, 1
    ELEMENT_TYPE = 1
    """Beside the shape."""


ATTRIBUTE_KINDS = {
    AttributeField.FLOAT: 1,
    AttributeField.INTEGER: 2,
    AttributeField.TEXT: 3,
    AttributeField.TENSOR: 4,
    AttributeField.FLOATS: 6,
    AttributeField.INTEGERS: 7,
}
"""What an attribute's KIND is, by the field that holds its value."""

FLOAT32 = 1
ELEMENT_TYPES = {FLOAT32: "<f4", 2: "|u1", 3: "|i1", 5: "<i2", 6: "<i4", 7: "<i8", 9: "|b1", 10: "<f2", 11: "<f8"}
"""numpy's names for ONNX's types."""
