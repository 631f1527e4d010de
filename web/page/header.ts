// What a file's header says, and a browser's decoder does not pass on.

import { type Chunk, COLOUR_CHUNKS, profileChunk, split } from "./png.js";

export interface Header {
  size?: [width: number, height: number];
  /** Whether it has 16 bits. */
  deep?: boolean;
  /** Whether it has one channel. The command solves any other as colour, even if it looks grey. */
  grey?: boolean;
  /** What its values mean, as an RGB PNG says it. It is null if that cannot, as for a grey or CMYK profile. */
  colours: Chunk[] | null;
}

/** Real files have far fewer segments before their pixels. */
const MOST_SEGMENTS = 1000;

async function bytes(file: Blob, start: number, count: number): Promise<DataView> {
  return new DataView(await file.slice(start, start + count).arrayBuffer());
}

async function says(file: Blob, start: number, text: string): Promise<boolean> {
  return (await file.slice(start, start + text.length).text()) === text;
}

/** The colours of an ICC `profile`, which may be empty. */
async function coloursOf(profile: Blob): Promise<Header["colours"]> {
  if (profile.size === 0) return [];
  return (await says(profile, 16, "RGB ")) ? [await profileChunk(profile)] : null;
}

async function png(file: Blob, start: DataView): Promise<Header> {
  const grey = (start.getUint8(25) & 2) === 0;
  const colours = (await split(file))[0].filter(({ type }) => COLOUR_CHUNKS.includes(type));
  return {
    size: [start.getUint32(16), start.getUint32(20)],
    deep: start.getUint8(24) === 16,
    grey,
    colours: grey && colours.some(({ type }) => type === "iCCP") ? null : colours,
  };
}

/** Walks the segments up to the first scan. A profile may be cut into several, which are numbered. */
async function jpeg(file: Blob): Promise<Header> {
  const pieces: Blob[] = [];
  let frame: Omit<Header, "colours"> = {};
  for (let at = 2, left = MOST_SEGMENTS; left > 0 && at + 18 <= file.size; left--) {
    const segment = await bytes(file, at, 18);
    const [marker, end] = [segment.getUint16(0), at + 2 + segment.getUint16(2)];
    if (marker === 0xffda) break;
    if ([0xffc0, 0xffc1, 0xffc2].includes(marker)) {
      frame = {
        size: [segment.getUint16(7), segment.getUint16(5)],
        grey: segment.getUint8(9) === 1,
      };
    } else if (marker === 0xffe2 && (await says(file, at + 4, "ICC_PROFILE\0"))) {
      pieces[segment.getUint8(16)] = file.slice(at + 18, end);
    }
    at = marker === 0xffff ? at + 1 : end;
  }
  return { ...frame, colours: await coloursOf(new Blob(pieces.flat())) };
}

/** A profile can only be the second chunk, after the 18 bytes of `VP8X`. */
async function webp(file: Blob): Promise<Header> {
  if (!(await says(file, 12, "VP8X")) || !(await says(file, 30, "ICCP"))) return { colours: [] };
  const length = (await bytes(file, 34, 4)).getUint32(0, true);
  return { colours: await coloursOf(file.slice(38, 38 + length)) };
}

/** It says nothing unless `file` is a PNG, a JPEG or a WebP. */
export async function readHeader(file: Blob): Promise<Header> {
  const start = await bytes(file, 0, 26);
  if (start.byteLength < 26) return { colours: [] };
  if (start.getBigUint64(0) === 0x89504e470d0a1a0an) return png(file, start);
  if (start.getUint16(0) === 0xffd8) return jpeg(file);
  return (await says(file, 8, "WEBP")) ? webp(file) : { colours: [] };
}
