// What a file's header says, and a browser's decoder does not pass on.

export interface Header {
  size: [width: number, height: number];
  /** Whether it has 16 bits. */
  deep: boolean;
  /** Whether it has one channel. The command solves any other as colour, even if it looks grey. */
  grey: boolean;
}

async function bytes(file: Blob, start: number, count: number): Promise<DataView> {
  return new DataView(await file.slice(start, start + count).arrayBuffer());
}

function png(start: DataView): Header {
  const size: Header["size"] = [start.getUint32(16), start.getUint32(20)];
  return { size, deep: start.getUint8(24) === 16, grey: (start.getUint8(25) & 2) === 0 };
}

/** Walks the segments up to the frame's. Real files have far fewer than this looks at. */
async function jpeg(file: Blob): Promise<Header | null> {
  for (let at = 2, left = 1000; left > 0 && at + 10 <= file.size; left--) {
    const segment = await bytes(file, at, 10);
    if ([0xffc0, 0xffc1, 0xffc2].includes(segment.getUint16(0))) {
      const size: Header["size"] = [segment.getUint16(7), segment.getUint16(5)];
      return { size, deep: false, grey: segment.getUint8(9) === 1 };
    }
    at += segment.getUint8(1) === 0xff ? 1 : 2 + segment.getUint16(2);
  }
  return null;
}

/** It is null unless `file` is a PNG or a JPEG. */
export async function readHeader(file: Blob): Promise<Header | null> {
  const start = await bytes(file, 0, 26);
  if (start.byteLength < 26) return null;
  if (start.getBigUint64(0) === 0x89504e470d0a1a0an) return png(start);
  return start.getUint16(0) === 0xffd8 ? jpeg(file) : null;
}
