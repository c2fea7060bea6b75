// The sound that has come from the engine and has yet to be played.
//
// No sample is dropped or repeated. The ring reports how much it has played and how much it wants
// in hand, and the server renders just that far ahead. So the page's clock sets the pace.

const CAPACITY_SECONDS = 4;
const REPORT_SECONDS = 0.04;
const GROWTH = 1.5; // Of the buffer, after a gap.
const NEAR_MISS = 0.15; // The share of the buffer that is too little to have left.
const CAUTION = 1.25; // The growth after that.
const LONGEST_BUFFER_SECONDS = 0.4; // That gaps can lead to.
const CALM_SECONDS = 2; // Without a gap or a near miss, after which the buffer shrinks by a step.
const SHRINKAGE = 0.85;
const UNHURRIED_SECONDS = 0.3; // In hand while nobody would notice the lag.
const FADE_SECONDS = 0.003; // Into a gap and out of it, so that it does not click.

export class Ring {
  // `port` leads to the worker that has the socket.
  constructor(rate, port) {
    this.rate = rate;
    this.port = port;
    this.capacity = CAPACITY_SECONDS * rate;
    this.samples = new Float32Array(2 * this.capacity);
    this.fadeStep = 1 / (FADE_SECONDS * rate);
    this.gain = 0;
    this.lastLeft = 0;
    this.lastRight = 0;
    this.gaps = 0;
    this.isHurried = true;
    this.begin({ connection: 0, bufferSeconds: LONGEST_BUFFER_SECONDS });
    port.onmessage = ({ data }) => {
      if (data instanceof ArrayBuffer) this.write(new Float32Array(data));
      else if ("isHurried" in data) this.hurry(data.isHurried);
      else this.begin(data);
    };
  }

  // Frames are counted anew for each connection.
  begin({ connection, bufferSeconds }) {
    this.connection = connection;
    this.leastBuffer = Math.round(bufferSeconds * this.rate);
    this.buffer = this.leastBuffer;
    this.written = 0;
    this.played = 0;
    this.isWaiting = true;
    this.isDue = false;
    this.isLow = false;
    this.calmFrames = 0;
    this.unreportedFrames = Infinity;
  }

  hurry(isHurried) {
    this.isHurried = isHurried;
    this.unreportedFrames = Infinity;
  }

  // The frames to have in hand.
  get wanted() {
    return Math.max(this.buffer, this.isHurried ? 0 : Math.round(UNHURRIED_SECONDS * this.rate));
  }

  // The first number says whether the scene is playing. Pairs of left and right follow.
  write(block) {
    this.isDue = block[0] !== 0;
    for (let index = 1; index < block.length; index += 2) {
      const place = 2 * (this.written % this.capacity);
      this.samples[place] = block[index];
      this.samples[place + 1] = block[index + 1];
      this.written += 1;
    }
  }

  // Fill the two channels of the output.
  read(left, right) {
    const frames = left.length;
    const inHand = this.written - this.played;
    const enough = this.played ? this.buffer : this.wanted; // A gap is ended as soon as may be.
    if (this.isWaiting) this.isWaiting = inHand < Math.max(enough, frames);
    else if (inHand < frames) this.runDry();
    else this.watch(inHand);

    if (this.isWaiting) this.fadeOut(left, right);
    else this.play(left, right);

    this.unreportedFrames += frames;
    const between = Math.max(REPORT_SECONDS * this.rate, this.isWaiting ? 0 : this.wanted / 4);
    if (this.unreportedFrames >= between) this.report();
  }

  play(left, right) {
    for (let frame = 0; frame < left.length; frame++) {
      const place = 2 * (this.played % this.capacity);
      this.gain = Math.min(this.gain + this.fadeStep, 1);
      this.lastLeft = this.samples[place];
      this.lastRight = this.samples[place + 1];
      left[frame] = this.gain * this.lastLeft;
      right[frame] = this.gain * this.lastRight;
      this.played += 1;
    }
    this.calmFrames += left.length;
    if (this.calmFrames >= CALM_SECONDS * this.rate) {
      this.calmFrames = 0;
      this.buffer = Math.max(Math.round(SHRINKAGE * this.buffer), this.leastBuffer);
    }
  }

  fadeOut(left, right) {
    for (let frame = 0; frame < left.length; frame++) {
      this.gain = Math.max(this.gain - this.fadeStep, 0);
      left[frame] = this.gain * this.lastLeft;
      right[frame] = this.gain * this.lastRight;
    }
  }

  runDry() {
    this.isWaiting = true;
    this.unreportedFrames = Infinity;
    if (!this.isDue) return;
    this.gaps += 1;
    this.grow(GROWTH);
  }

  // A stall that was survived warns of a longer one.
  watch(inHand) {
    if (inHand >= SHRINKAGE * this.buffer) this.isLow = false;
    if (this.isLow || !this.isDue || inHand >= NEAR_MISS * this.buffer) return;
    this.isLow = true;
    this.grow(CAUTION);
  }

  grow(ratio) {
    const longest = Math.max(LONGEST_BUFFER_SECONDS * this.rate, this.leastBuffer);
    this.buffer = Math.round(Math.min(ratio * this.buffer, longest));
    this.calmFrames = 0;
  }

  report() {
    const { connection, rate, played, wanted: buffer, isWaiting: waiting, gaps } = this;
    const milliseconds = Date.now();
    this.unreportedFrames = 0;
    this.port.postMessage({ connection, rate, milliseconds, played, buffer, waiting, gaps });
  }
}
