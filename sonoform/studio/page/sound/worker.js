// The socket's end. It passes blocks to the ring and the ring's reports to the server, so that
// neither waits for the page's main thread.

const RETRY_MS = 500;

let settings = null; // The socket's address, the ring's port and rate, and its least buffer.
let socket = null;
let connection = 0; // Counts them, so that a report about an earlier one is not sent.

onmessage = ({ data }) => {
  if (settings) return settings.port.postMessage(data); // Whether to hurry.
  settings = data;
  settings.port.onmessage = ({ data: report }) => pass(report);
  connect();
};

function connect() {
  socket = new WebSocket(settings.address);
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => {
    if (typeof data === "string") obey(JSON.parse(data));
    else settings.port.postMessage(data, [data]);
  };
  socket.onclose = () => {
    connection += 1;
    postMessage({ state: "lost" });
    setTimeout(connect, RETRY_MS);
  };
}

function obey({ elsewhere, rate, bufferSeconds }) {
  if (elsewhere) {
    socket.onclose = null;
    postMessage({ state: "elsewhere" });
  } else if (rate && rate !== settings.rate) {
    postMessage({ rate });
  } else {
    connection += 1;
    settings.port.postMessage({
      connection,
      bufferSeconds: Math.max(bufferSeconds, settings.leastBufferSeconds),
    });
    postMessage({ state: "on" });
  }
}

let shown = "";

function pass(report) {
  const isCurrent = connection > 0 && report.connection === connection;
  if (!isCurrent || socket.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify(report));

  const health = { gaps: report.gaps, bufferMs: Math.round((1000 * report.buffer) / report.rate) };
  if (JSON.stringify(health) !== shown) postMessage(health);
  shown = JSON.stringify(health);
}
