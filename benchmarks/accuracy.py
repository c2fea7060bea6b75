"""The papers' evaluations, run on the product: prints the tables of docs/accuracy.md, and draws its plots."""

import argparse
import time
from pathlib import Path

from jobs import RATE  # isort: skip (it limits the threads of the rest)
import numpy as np
import soundfile
import soxr

import extent_models as thesis
import recording_models
from sonoform import Binaural, Renderer, Scene
from sonoform.analysis import decorrelate, mean_coherence, mel_loss
from sonoform.analysis.figures import figure_at
from sonoform.dsp import decorrelators

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
FRAMES = 5 * RATE
CUES = ("Coherence", "Level difference (dB)", "Power (dB)")


def table(title: str, rows: dict[str, np.ndarray]) -> None:
    """Errors in the three cues."""
    print(f"\n| {title} | {' | '.join(CUES)} |\n|---|---|---|---|")
    for name, (coherence, difference, power) in rows.items():
        print(f"| {name} | {coherence:.3f} | {difference:.2f} | {power:.2f} |", flush=True)


def plot(name: str, widths: tuple, curves: dict[str, np.ndarray]) -> None:
    """Each cue's error against width."""
    with figure_at(PICTURES / name, 10, 2.8) as figure:
        for cue, axes in enumerate(figure.subplots(1, 3)):
            for label, errors in curves.items():
                axes.plot(widths, errors[:, cue], "o-", label=label)
            axes.set(
                title=f"Error: {CUES[cue].lower().replace('db', 'dB')}",
                xlabel="Width (degrees)",
                ylim=0,
            )
            axes.grid(alpha=0.3)
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )


def homogeneous(_: list[Path]) -> None:
    """Section 6.3.3."""
    widths, centres = (20, 80, 140, 200, 280), range(0, 360, 60)
    curves = {
        way: np.array(
            [
                np.mean(
                    [thesis.homogeneous_errors(c, w, FRAMES, rendering=way) for c in centres], 0
                )
                for w in widths
            ]
        )
        for way in ("covariance", "points")
    }
    table(
        "Width",
        {f"{w}°": row for w, row in zip(widths, curves["covariance"], strict=True)}
        | {"Six decorrelated points, all widths": curves["points"].mean(0)},
    )
    plot("homogeneous.png", widths, curves)


def heterogeneous(_: list[Path]) -> None:
    """Equation 7.3, then section 7.3.3."""
    widths, centres = (30, 90, 180), (0, 60, 150)
    table(
        "Two channels of noise, worst case",
        {
            name: np.max(
                [thesis.heterogeneous_errors(c, w, mix, FRAMES) for c in centres for w in widths], 0
            )
            for name, mix in thesis.NOISE_PAIRS.items()
        },
    )
    rows = {}
    for kind, count in (("clapping", 96), ("talking", 8)):
        people = thesis.crowd(kind, count, FRAMES)
        for pickup, spacing in (("ORTF", 0.17), ("XY", 0)):
            pair = thesis.recorded(people, spacing)
            cases = [[thesis.crowd_errors(people, pair, c, w) for c in centres[:2]] for w in widths]
            curves = {
                way: np.array([[case[way] for case in row] for row in cases]).mean(1)
                for way in cases[0][0]
            }
            rows |= {
                f"{count} {kind}, {pickup}: {way}": errors.mean(0) for way, errors in curves.items()
            }
            if (kind, pickup) == ("clapping", "ORTF"):
                plot("heterogeneous.png", widths, curves)
    table("Crowd", rows)


def _click_and_tone(method: str) -> tuple[float, float]:
    """The share of a click's energy within 5 ms, and a tone's worst error, from 140° ahead."""
    source = thesis.arc(0, 140, "click", decorrelator=method, start=0.2)
    energy = np.sum(thesis.render([source], RATE, {"click": np.ones(1)}) ** 2, axis=1)
    heads, errors = np.fft.rfft(thesis.horizon_hrirs()[np.arange(-70, 71)], RATE // 10), []
    for tens in np.geomspace(10, 1200, 12).astype(int):
        source = thesis.arc(
            0, 140, {"signal": "sine", "frequency": 10.0 * tens}, decorrelator=method
        )
        ears = Renderer(Scene(sources=[source], duration=0.6), Binaural()).render()[-RATE // 5 :]
        errors.append(
            10 * np.log10(ears.var(axis=0).sum() / (0.02 * np.mean(np.abs(heads[..., tens]) ** 2)))
        )
    return np.convolve(energy, np.ones(240)).max() / energy.sum(), np.abs(errors).max()


def decorrelation(files: list[Path]) -> None:
    """Table 4.1: mel loss and coherence, on the files given and on simulated crowds."""

    sounds = {
        kind: thesis.crowd(kind, count, 2 * FRAMES).sum(0)
        for kind, count in (("talking", 3), ("clapping", 48))
    }
    for file in files:
        samples, rate = soundfile.read(file, always_2d=True)
        sounds[file.stem] = soxr.resample(samples.mean(axis=1), rate, RATE)
    print(
        f"\n| Method | {' | '.join(sounds)} | Click | Tone (dB) | Latency | Cost |\n"
        + "|---" * (len(sounds) + 5)
        + "|"
    )
    for method in decorrelators.METHODS:
        wets = [decorrelate(dry, RATE, 1, method)[:, 0] for dry in sounds.values()]
        cells = [
            f"{mel_loss(d, w, RATE):.1f} / {mean_coherence(d, w, RATE):.2f}"
            for d, w in zip(sounds.values(), wets, strict=True)
        ]
        start = time.process_time()
        decorrelate(sounds["talking"], RATE, 1, method)
        cost, (click, tone) = 100 * (time.process_time() - start), _click_and_tone(method)
        latency = decorrelators.build(method, decorrelators.Recipe(RATE, 0, range(1))).latency
        print(
            f"| `{method}` | {' | '.join(cells)} | {click:.0%} | {tone:.1f} | {latency} | {cost:.1f} |",
            flush=True,
        )


def recordings(files: list[Path]) -> None:
    """McCormack et al., section 6.2, with the first three files given, or else built-in sounds."""
    audio = [str(file) for file in files[:3]] or [
        {"signal": name} for name in ("applause", "water", "rain")
    ]
    rows = {}
    for room in recording_models.ROOMS:
        found = recording_models.coding_errors(recording_models.three_sources(room, audio, 3))
        rows |= {f"{room}: {way}": errors for way, errors in found.items()}
    table("Room and format", rows)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (homogeneous, heterogeneous, decorrelation, recordings)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="music and speech to measure on")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.files)
