// The audio thread's end: it plays the ring, which the worker fills through a port of its own.

import { Ring } from "./ring.js";

class RingProcessor extends AudioWorkletProcessor {
  constructor() {
    super();
    this.ring = null;
    this.port.onmessage = ({ data }) => {
      this.ring = new Ring(sampleRate, data.port);
    };
  }

  process(_inputs, [[left, right]]) {
    this.ring?.read(left, right);
    return true;
  }
}

registerProcessor("ring", RingProcessor);
