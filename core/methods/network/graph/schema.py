"""The field numbers of onnx.proto, as far as they are used here."""

from __future__ import annotations


class ModelField:
    GRAPH = 7
    OPERATOR_SET = 8
    METADATA = 14


class OperatorSetField:
    DOMAIN = 1
    VERSION = 2


class EntryField:
    KEY = 1
    VALUE = 2


class GraphField:
    NODE = 1
    WEIGHT = 5
    INPUT = 11
    OUTPUT = 12
    INNER_VALUE = 13


class NodeField:
    INPUT = 1
    OUTPUT = 2
    OPERATOR = 4
    ATTRIBUTE = 5
    DOMAIN = 7


class AttributeField:
    NAME = 1
    FLOAT = 2
    INTEGER = 3
    TEXT = 4
    TENSOR = 5
    FLOATS = 7
    INTEGERS = 8
    KIND = 20


class TensorField:
    SHAPE = 1
    TYPE = 2
    FLOATS = 4
    SMALL_INTEGERS = 5
    INTEGERS = 7
    NAME = 8
    RAW = 9
    DOUBLES = 10
    EXTERNAL_PLACE = 13
    IS_EXTERNAL = 14


class ValueField:
    """Of a graph's input or output. Each of these but the name lies in the one before it."""

    NAME = 1
    TYPE = 2
    TENSOR = 1
    SHAPE = 2
    SIDE = 1
    LENGTH = 1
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
INT32 = 6
ELEMENT_TYPES = {FLOAT32: "<f4", 2: "|u1", 3: "|i1", 5: "<i2", INT32: "<i4", 7: "<i8", 9: "|b1", 10: "<f2", 11: "<f8"}
"""numpy's names for ONNX's types."""
