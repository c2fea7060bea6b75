// Meshes and tracks, which the server sends once and then only names.

const blobs = new Map();

export function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

export function floatsOf(base64) {
  return new Float32Array(bytesOf(base64).buffer);
}

/** Keep the new ones, and let go of those that no thing names any more. */
export function takeBlobs(fresh, things) {
  for (const [name, blob] of Object.entries(fresh)) {
    if (blobs.has(name)) continue;
    const parts = Object.entries(blob).map(([key, part]) => [
      key,
      typeof part === "string" ? floatsOf(part) : part,
    ]);
    blobs.set(name, Object.fromEntries(parts));
  }
  const named = new Set(Object.values(things).flatMap((thing) => [thing.mesh, thing.track]));
  for (const name of blobs.keys()) if (!named.has(name)) blobs.delete(name);
}

export function blob(name) {
  return blobs.get(name);
}
