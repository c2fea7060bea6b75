"""Capturing the samples that a page really plays."""

import base64

import numpy as np

# Whatever connects to a context's destination also feeds a tap. The tap runs on the audio thread,
# so it misses nothing while the page is busy.
_TAP = """
registerProcessor("ear", class extends AudioWorkletProcessor {
  constructor() {
    super();
    this.samples = new Float32Array(2 * 2048);
    this.count = 0;
  }
  process([[left, right]]) {
    for (let frame = 0; frame < 128; frame++) {
      this.samples[this.count++] = left ? left[frame] : 0;
      this.samples[this.count++] = right ? right[frame] : 0;
    }
    if (this.count === this.samples.length) {
      this.port.postMessage([this.samples, currentFrame + 128]);
      this.count = 0;
    }
    return true;
  }
});
"""
_SCRIPT = """
(() => {
  const ear = (window.ear = { blocks: [], frames: 0, lead: 0, rate: null });
  const hear = (samples) => {
    ear.blocks.push(samples);
    ear.frames += samples.length / 2;
  };
  const connect = AudioNode.prototype.connect;

  async function tapOnAudioThread(node) {
    const module = new Blob([TAP], { type: "text/javascript" });
    await node.context.audioWorklet.addModule(URL.createObjectURL(module));
    const tap = new AudioWorkletNode(node.context, "ear");
    tap.port.onmessage = ({ data: [samples, end] }) => {
      hear(samples);
      ear.lead = end - ear.frames;
    };
    connect.call(node, tap);
    connect.call(tap, node.context.destination);
  }

  function tapOnMainThread(node) {
    const tap = (ear.tap = node.context.createScriptProcessor(4096, 2, 2));
    tap.onaudioprocess = ({ inputBuffer }) => {
      const ears = [inputBuffer.getChannelData(0), inputBuffer.getChannelData(1)];
      hear(Float32Array.from({ length: 2 * ears[0].length }, (_, n) => ears[n % 2][n >> 1]));
    };
    connect.call(node, tap);
    connect.call(tap, node.context.destination);
  }

  AudioNode.prototype.connect = function (target, ...rest) {
    if (target instanceof AudioDestinationNode) {
      ear.rate = this.context.sampleRate;
      ear.context = this.context;
      (this.context.audioWorklet ? tapOnAudioThread : tapOnMainThread)(this);
    }
    return connect.call(this, target, ...rest);
  };

  // The number, among all frames that are taken, of the one that is now being rendered.
  ear.now = () => ear.context.currentTime * ear.rate - ear.lead;

  ear.take = () =>
    new Promise((resolve) => {
      const reader = new FileReader();
      reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
      reader.readAsDataURL(new Blob(ear.blocks.splice(0)));
    });
})();
"""


class Ear:
    """Make it before `page.goto`, for a page whose context has `bypass_csp=True`."""

    def __init__(self, page):
        self._page = page
        page.add_init_script(_SCRIPT.replace("TAP", f"`{_TAP}`"))

    @property
    def rate(self):
        """That of the page's latest audio context."""
        return self._page.evaluate("ear.rate")

    def take(self):
        """What has been played since the last call, as (frames, 2)."""
        text = self._page.evaluate("ear.take()")
        return np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, 2)

    def listen(self, seconds):
        """The next so many seconds, however long a busy machine takes over them."""
        self.take()
        blocks = [self.take()]
        while not self.rate or sum(map(len, blocks)) < seconds * self.rate:
            self._page.wait_for_timeout(50)
            blocks.append(self.take())
        return np.concatenate(blocks)[: round(seconds * self.rate)]
