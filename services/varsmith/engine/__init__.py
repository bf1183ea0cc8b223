"""Numerics only: no protobuf, gRPC, files or printing."""
