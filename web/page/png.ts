// Reads and writes the chunks of a PNG file that come before its pixels.

export interface Chunk {
  type: string;
  data: Blob;
}

/** These say what colours the stored values stand for. */
export const COLOUR_CHUNKS = ["iCCP", "cICP", "sRGB", "gAMA", "cHRM"];
const SIGNATURE = 8;
/** The bytes of a chunk's length, type and checksum. */
const FRAME = 12;

/** The chunks before the pixels, and the rest of the file. Real files have far fewer than this looks at. */
export async function split(file: Blob): Promise<[Chunk[], Blob]> {
  const chunks: Chunk[] = [];
  let at = SIGNATURE;
  while (chunks.length < 1000 && at + FRAME <= file.size) {
    const start = await file.slice(at, at + 8).arrayBuffer();
    const type = new TextDecoder().decode(start.slice(4));
    if (type === "IDAT") break;
    const length = new DataView(start).getUint32(0);
    chunks.push({ type, data: file.slice(at + 8, at + 8 + length) });
    at += FRAME + length;
  }
  return [chunks, file.slice(at)];
}

/** The chunk that holds an ICC `profile`: a name, the method of compression, and a zlib stream. */
export async function profileChunk(profile: Blob): Promise<Chunk> {
  const packed = new Response(profile.stream().pipeThrough(new CompressionStream("deflate")));
  return { type: "iCCP", data: new Blob(["ICC profile\0\0", await packed.blob()]) };
}

function crc32(bytes: Uint8Array): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc;
}

function word(value: number): DataView<ArrayBuffer> {
  const view = new DataView(new ArrayBuffer(4));
  view.setUint32(0, value);
  return view;
}

async function framed({ type, data }: Chunk): Promise<Blob> {
  const body = new Uint8Array(await new Blob([type, data]).arrayBuffer());
  return new Blob([word(data.size), body, word(crc32(body))]);
}

/** `png` with these `colours` in place of those that the browser gave it. */
export async function withColours(png: Blob, colours: Chunk[]): Promise<Blob> {
  const [own, rest] = await split(png);
  const kept = own.filter(({ type }) => !COLOUR_CHUNKS.includes(type));
  // The header must stay first.
  const chunks = await Promise.all(kept.toSpliced(1, 0, ...colours).map(framed));
  return new Blob([png.slice(0, SIGNATURE), ...chunks, rest], { type: png.type });
}
