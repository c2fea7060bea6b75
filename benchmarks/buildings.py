"""Worlds of many rooms, for the benchmarks."""

import math

import numpy as np
import trimesh

MATERIALS = ("brickwork", 0.12, "plasterboard", 0.2, "brickwork", 0.3)
WIDTH, DEPTH, HEIGHT, WALL = 5.0, 4.5, 2.8, 0.2


def middle(column, row):
    return np.array([column * (WIDTH + WALL) + WIDTH / 2, row * (DEPTH + WALL) + DEPTH / 2, 1.5])


def doors(columns, rows):
    """Each one's centre and yaw: from every room to those beside it, and one to the outside."""
    found = [((-WALL / 2, DEPTH / 2, 1.05), 0)]
    for column, row in np.ndindex(columns, rows):
        x, y, _ = middle(column, row)
        if column + 1 < columns:
            found.append(((x + (WIDTH + WALL) / 2, y, 1.05), 0))
        if row + 1 < rows:
            found.append(((x, y + (DEPTH + WALL) / 2, 1.05), 90))
    return found


def house():
    """Six rooms on a ground, with eight doors, of which one swings all the time."""
    rooms = [
        {
            "size": [WIDTH, DEPTH, HEIGHT],
            "corner": [column * (WIDTH + WALL), row * (DEPTH + WALL), 0],
            "material": MATERIALS[2 * column + row],
            "materials": {"floor": "carpet_cotton"} if (column + row) % 2 else {},
        }
        for column, row in np.ndindex(3, 2)
    ]
    openings = [
        {"position": place, "orientation": {"yaw": yaw}, "size": [0.9, 2.1], "transmission_db": -25}
        for place, yaw in doors(3, 2)
    ]
    openings[3]["open"] = [{"time": 2 * n, "value": (n + 1) // 2 % 2} for n in range(600)]
    return {"rooms": rooms, "openings": openings, "ground": 0.1}


def in_house(number):
    aside = [1.6 * math.cos(2.4 * number), 1.4 * math.sin(2.4 * number), 0]
    return (middle(*divmod(int(number) % 6, 2)) + aside).tolist()


def walk(seconds):
    """Round all six rooms at 1 m/s."""
    stops = np.array([middle(*room) for room in ((0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1))])
    leg, way = divmod(seconds / 5, 1)
    place = stops[int(leg) % 6] * (1 - way) + stops[int(leg + 1) % 6] * way
    return tuple(np.add(place, [0.1, 0.1, 0.15]).tolist())


def level(columns, rows, triangles):
    """As an artist makes one: overlapping slabs with doorways, and furniture of about so many triangles."""
    x, y = columns * (WIDTH + WALL), rows * (DEPTH + WALL)
    slabs = [([-WALL, -WALL, z], [x, y, z + WALL]) for z in (-WALL, HEIGHT)]
    for axis, (count, other) in enumerate(((columns, rows), (rows, columns))):
        pitch, run = ((WIDTH + WALL, DEPTH + WALL), (DEPTH + WALL, WIDTH + WALL))[axis]
        for line, bay in np.ndindex(count + 1, other):
            first, centre = bay * run - WALL, bay * run + (run - WALL) / 2
            parts = [(first, centre - 0.45, -0.1), (centre + 0.45, first + run + WALL, -0.1)]
            parts.append((centre - 0.5, centre + 0.5, 2.1 if 0 < line < count else -0.1))
            for begin, end, bottom in parts:
                low, high = [line * pitch - WALL, begin], [line * pitch, end]
                order = slice(None, None, -1 if axis else 1)
                slabs.append(([*low[order], bottom], [*high[order], HEIGHT + 0.1]))
    meshes = [trimesh.creation.box(bounds=bounds) for bounds in slabs]
    random = np.random.default_rng(0)
    ornament = trimesh.creation.icosphere(1, 0.07)
    for number in range(max(triangles - 12 * len(meshes), 0) // (12 + len(ornament.faces))):
        room = middle(*divmod(number % (columns * rows), rows))
        place = room + random.choice([-1, 1], 3) * random.uniform([1, 1, 0], [2.2, 2, 0])
        place[2] = random.uniform(0.2, 1.1)
        meshes.append(trimesh.creation.box(random.uniform(0.1, 0.5, 3)).apply_translation(place))
        meshes.append(ornament.copy().apply_translation(place + np.array([0, 0, 0.3])))
    return trimesh.util.concatenate(meshes)
