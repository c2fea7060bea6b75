"""Writes the example meshes beside this file: python scenes/assets/make_meshes.py"""

from pathlib import Path

import numpy as np
import trimesh


def prism(outline: np.ndarray, bottom: float, top: float) -> tuple[np.ndarray, list[list[int]]]:
    """A solid with an anticlockwise outline in x and y."""
    count = len(outline)
    vertices = np.vstack([np.column_stack([outline, np.full(count, z)]) for z in (bottom, top)])
    sides = [[n, (n + 1) % count, (n + 1) % count + count, n + count] for n in range(count)]
    return vertices, [list(range(count))[::-1], list(range(count, 2 * count)), *sides]


def block(x: float, y: float, depth: float, width: float) -> np.ndarray:
    """A rectangular outline round x, y."""
    return np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [depth / 2, width / 2] + [x, y]


def piano() -> dict[str, tuple[np.ndarray, list[list[int]]]]:
    """A grand piano with its lid raised. The keyboard faces +x."""
    way = np.linspace(0, 1, 9)
    tail = np.column_stack([-0.85 - 0.35 * np.sin(np.pi * way), -0.4 + 0.35 * np.cos(np.pi * way)])
    bend = np.column_stack([0.45 - 1.2 * way, 0.35 + 0.4 * np.cos(np.pi * way)])
    outline = np.vstack([[[0.8, -0.75], [0.8, 0.75]], bend, tail])
    lid, faces = prism(outline, 0.0, 0.02)
    hinge = trimesh.transformations.rotation_matrix(np.radians(32), [1, 0, 0], [0, -0.75, 0])
    parts = {
        "case": prism(outline, 0.65, 0.98),
        "lid": (trimesh.transform_points(lid, hinge) + np.array([0, 0, 0.99]), faces),
        "keys": prism(block(0.91, 0, 0.2, 1.4), 0.66, 0.76),
    }
    for name, x, y in (("left", 0.65, -0.62), ("right", 0.65, 0.62), ("tail", -0.9, -0.4)):
        parts[f"{name}_leg"] = prism(block(x, y, 0.1, 0.1), 0.0, 0.64)
    return parts


def write(name: str, parts: dict[str, tuple[np.ndarray, list[list[int]]]]) -> None:
    """Save parts as the objects of an OBJ file."""
    lines, first = [f"# Made by {Path(__file__).name}. Metres, z up."], 1
    for part, (vertices, faces) in parts.items():
        lines += [f"o {part}", *(f"v {x:.4f} {y:.4f} {z:.4f}" for x, y, z in vertices)]
        lines += ["f " + " ".join(str(first + index) for index in face) for face in faces]
        first += len(vertices)
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write("piano.obj", piano())
    corner = np.array([[0, 0], [14, 0], [14, 12], [9, 12], [9, 3], [0, 3]])
    write("corner.obj", {"passage": prism(corner, 0.0, 3.2)})
