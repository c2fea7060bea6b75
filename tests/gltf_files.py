"""Small glTF files, built from arrays."""

import base64
import json
import struct

import meshopt
import numpy as np

TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], "f4")
COMPONENTS = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}


def component(array):
    return COMPONENTS[array.dtype.str[1:]]


class Gltf:
    """A file in the making. Each method adds an entry and returns its index."""

    def __init__(self):
        self.tree = {"asset": {"version": "2.0"}}
        self.data = b""

    def add(self, kind, **keys):
        self.tree.setdefault(kind, []).append(keys)
        return len(self.tree[kind]) - 1

    def span(self, data):
        span = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data)}
        self.data += data + bytes(-len(data) % 4)
        return span

    def view(self, data, **keys):
        return self.add("bufferViews", **self.span(bytes(data)), **keys)

    def meshopt_view(self, rows, mode="ATTRIBUTES", edition="EXT", **keys):
        data = meshopt.encode_gltf_buffer(rows, mode, version=int(edition == "KHR"))
        stride = rows.nbytes // len(rows)
        stored = self.span(data) | {"byteStride": stride, "count": len(rows), "mode": mode} | keys
        name = f"{edition}_meshopt_compression"
        self.tree["extensionsRequired"] = [name]
        plain = {"buffer": 1, "byteLength": rows.nbytes, "byteStride": stride}
        return self.add("bufferViews", **plain, extensions={name: stored})

    def accessor(self, array, **keys):
        """`keys` override what the array implies, and a null one is left out."""
        kind = {1: "SCALAR", 2: f"VEC{array.shape[-1]}", 3: f"MAT{array.shape[-1]}"}[array.ndim]
        if "bufferView" not in keys:
            keys["bufferView"] = self.view(array.tobytes())
        keys = {"componentType": component(array), "count": len(array), "type": kind} | keys
        return self.add("accessors", **{k: v for k, v in keys.items() if v is not None})

    def sparse(self, rows, values):
        indices = {"bufferView": self.view(rows.tobytes()), "componentType": component(rows)}
        stored = {"bufferView": self.view(values.tobytes())}
        return {"count": len(rows), "indices": indices, "values": stored}

    def mesh(self, positions=None, weights=None, attributes=None, **primitive):
        """One primitive, whose positions are an accessor's index; by default `TRIANGLE`."""
        positions = self.accessor(TRIANGLE) if positions is None else positions
        primitive["attributes"] = {"POSITION": positions} | (attributes or {})
        return self.add("meshes", primitives=[primitive], **{"weights": weights} if weights else {})

    def node(self, **keys):
        return self.add("nodes", **keys)

    def instances(self, mesh, attributes, **keys):
        extensions = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
        return self.node(mesh=mesh, extensions=extensions, **keys)

    def json(self, uri=True):
        """By default the bytes are embedded, and the scene holds every root."""
        nodes = self.tree.get("nodes", [])
        children = {child for node in nodes for child in node.get("children", ())}
        buffer = {"byteLength": len(self.data)}
        if uri is True:
            uri = "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        if uri:
            buffer["uri"] = uri
        scene = {"nodes": [index for index in range(len(nodes)) if index not in children]}
        return {"scenes": [scene], "buffers": [buffer, {"byteLength": 1 << 20}]} | self.tree

    def glb(self):
        text = json.dumps(self.json(uri=None)).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks
