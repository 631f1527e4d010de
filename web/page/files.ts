// Opens pictures with the browser's own decoders, and saves results.

import { context, draw } from "./dom.js";
import { readHeader } from "./header.js";
import type { Photo } from "./messages.js";
import { type Chunk, withColours } from "./png.js";

/** A phone's photograph fits, and deblurring it in colour stays within wasm's 4 GiB. */
const MOST_PIXELS = 4096 * 3072;
/** Browsers refuse a canvas with a longer side. */
const LONGEST_SIDE = 16384;
const MOST_BYTES = 200 * 2 ** 20;
export const LIMIT = "12.6 megapixels";

export interface Opened extends Photo {
  name: string;
  /** What its values mean. They are solved as they are stored, so the result's mean the same. */
  colours: Chunk[];
  /** What was lost in reading it. */
  losses: string[];
}

/** A file that cannot be used. Its message is for the visitor. */
export class Refusal extends Error {}

/** The width and height, which a browser finds without decoding the pixels. */
async function measure(file: Blob): Promise<[number, number]> {
  const image = new Image();
  try {
    await new Promise((resolve, reject) => {
      [image.onload, image.onerror, image.src] = [resolve, reject, URL.createObjectURL(file)];
    });
    return [image.naturalWidth, image.naturalHeight];
  } finally {
    URL.revokeObjectURL(image.src);
  }
}

/** The values as they are stored, turned as the camera was held. */
async function decode(file: Blob): Promise<ImageData> {
  const bitmap = await createImageBitmap(file, {
    colorSpaceConversion: "none",
    premultiplyAlpha: "none",
  });
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
  context(canvas).drawImage(bitmap, 0, 0);
  bitmap.close();
  return context(canvas).getImageData(0, 0, canvas.width, canvas.height);
}

/** A canvas multiplies colours by their opacity, and rounds them. */
function isTranslucent({ data }: ImageData): boolean {
  for (let at = 3; at < data.length; at += 4) {
    if (data[at] !== 0 && data[at] !== 255) return true;
  }
  return false;
}

export async function openPicture(file: File): Promise<Opened> {
  const refuse = (why: string): never => {
    throw new Refusal(`“${file.name}” ${why}`);
  };
  const unreadable = (): never =>
    refuse(
      "is not a picture that this browser can read. Choose a PNG, JPEG or WebP; the pdhg command reads TIFF, DICOM and more.",
    );
  const remedy = "Crop it, or use the pdhg command, which takes any size.";
  if (file.size > MOST_BYTES) refuse(`is larger than this page's limit of 200 MiB. ${remedy}`);
  const { size, deep, grey = false, colours } = await readHeader(file).catch(unreadable);
  const [width, height] = size ?? (await measure(file).catch(unreadable));
  if (width * height > MOST_PIXELS || Math.max(width, height) > LONGEST_SIDE) {
    refuse(
      `has ${width} × ${height} pixels, and this page's limit is ${LIMIT} and ${LONGEST_SIDE} along a side. ${remedy}`,
    );
  }
  const pixels = await decode(file).catch(unreadable);
  const losses = [
    deep && "reduced this picture from 16 bits to 8",
    isTranslucent(pixels) && "rounded the colours of partly transparent pixels",
    colours === null && "left out this picture's colour profile",
  ].flatMap((loss) => (loss ? [`The browser has ${loss}. The pdhg command does not.`] : []));
  return { name: file.name, pixels, grey, colours: colours ?? [], losses };
}

export async function openSample(name: string): Promise<Opened> {
  const response = await fetch(`samples/${name}`);
  return openPicture(new File([await response.blob()], name));
}

/** Downloads a PNG that is named after the picture `original`. */
export function save(
  pixels: ImageData,
  original: string,
  suffix: string,
  colours: Chunk[] = [],
): void {
  draw(document.createElement("canvas"), pixels).toBlob(async (blob) => {
    if (!blob) return;
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await withColours(blob, colours));
    link.download = `${original.replace(/\.[^.]*$/, "")}-${suffix}.png`;
    link.click();
    setTimeout(URL.revokeObjectURL, 60_000, link.href);
  });
}
