// Plays the engine's sound in the page.
//
// A worker has the socket and feeds an AudioWorklet directly, so a busy page makes no gap.
// Browsers offer no AudioWorklet on plain http to another machine. There the same ring is played
// from the main thread, with a longer buffer.

import { Ring } from "./ring.js";

const USUAL_RATE = 48000;
const FALLBACK_FRAMES = 2048; // That the main thread plays at a time.
const FALLBACK_BUFFERS = 3; // Of those, that the ring then holds at least.

export class Speaker {
  #onChange;
  #status = { state: "off", gaps: 0, bufferMs: 0, fallback: false };
  #context = null;
  #worker = null;
  #node = null;
  #starting = null;
  #isHurried = true;

  // `onChange` gets {state, gaps, bufferMs, fallback}. The state is "off", "on", "lost" while it
  // tries to reconnect, or "elsewhere" once another page has taken the sound.
  constructor(onChange) {
    this.#onChange = onChange;
  }

  // Call it from a click or a key press, or the browser keeps the page silent. The rate is a first
  // guess: the server says if it has another.
  async start(sampleRate = USUAL_RATE) {
    if (!this.#context) this.#starting = this.#open(sampleRate);
    else if (this.#context.state === "suspended") this.#context.resume();
    await this.#starting;
  }

  // A short buffer answers a turn of the head sooner, and a long one outlasts a busy machine.
  hurry(isHurried) {
    this.#isHurried = isHurried;
    this.#worker?.postMessage({ isHurried });
  }

  stop() {
    this.#close();
    this.#update({ state: "off" });
  }

  async #open(rate) {
    const context = new AudioContext({ sampleRate: rate, latencyHint: "interactive" });
    const fallback = !context.audioWorklet;
    this.#context = context;
    try {
      await context.audioWorklet?.addModule(new URL("worklet.js", import.meta.url));
    } catch (error) {
      if (this.#context !== context) return;
      this.stop();
      throw error;
    }
    if (this.#context !== context) return; // It was stopped meanwhile.

    const { port1, port2 } = new MessageChannel();
    this.#node = fallback ? mainThreadNode(context, port1) : workletNode(context, port1);
    this.#node.connect(context.destination);
    this.#connect(port2, rate, fallback);
  }

  #connect(port, rate, fallback) {
    const address = new URL("sound", location.href);
    address.protocol = address.protocol.replace("http", "ws");
    const leastBufferSeconds = fallback ? (FALLBACK_BUFFERS * FALLBACK_FRAMES) / rate : 0;
    const earlierGaps = this.#status.gaps;
    this.#worker = new Worker(new URL("worker.js", import.meta.url));
    this.#worker.postMessage({ address: address.href, port, rate, leastBufferSeconds }, [port]);
    this.hurry(this.#isHurried);
    this.#worker.onmessage = ({ data }) => {
      if (data.rate) return this.#follow(data.rate);
      if (data.state === "elsewhere") this.#close();
      if (data.state) this.#update({ state: data.state, fallback });
      else this.#update({ gaps: earlierGaps + data.gaps, bufferMs: data.bufferMs });
    };
  }

  #follow(rate) {
    this.#close();
    this.#starting = this.#open(rate);
  }

  #close() {
    if (this.#worker) this.#worker.onmessage = null;
    this.#worker?.terminate();
    this.#node?.disconnect();
    this.#context?.close();
    this.#worker = null;
    this.#node = null;
    this.#context = null;
  }

  #update(changes) {
    this.#status = { ...this.#status, ...changes };
    this.#onChange(this.#status);
  }
}

function workletNode(context, port) {
  const options = { numberOfInputs: 0, outputChannelCount: [2] };
  const node = new AudioWorkletNode(context, "ring", options);
  node.port.postMessage({ port }, [port]);
  return node;
}

function mainThreadNode(context, port) {
  const ring = new Ring(context.sampleRate, port);
  const node = context.createScriptProcessor(FALLBACK_FRAMES, 0, 2);
  node.onaudioprocess = ({ outputBuffer }) => {
    ring.read(outputBuffer.getChannelData(0), outputBuffer.getChannelData(1));
  };
  return node;
}
