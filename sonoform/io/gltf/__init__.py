"""glTF 2.0 files, read by the specification.

Each module builds on those before it: `container` finds the JSON and the buffers, `document` gives
checked entries and buffer views, `accessors` gives arrays, `nodes` the hierarchy, `primitives` a
mesh's triangles, and `placing` the triangles of a whole scene. All keep glTF's own axes and metres.
"""
