// A zip of files that are compressed already, and the checksum that it shares with PNG.
"use strict";

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ (crc & 1) * 0xedb88320;
  return crc;
});

function crc32(bytes) {
  let crc = ~0;
  for (let i = 0; i < bytes.length; i++) crc = crc >>> 8 ^ CRC_TABLE[(crc ^ bytes[i]) & 255];
  return ~crc;
}

const le16 = (...values) => values.flatMap((value) => [value & 255, value >>> 8 & 255]);
const le32 = (...values) => values.flatMap((value) => le16(value, value >>> 16));

// `files` are blobs by their names, which are ASCII. The fields are those of PKWARE's APPNOTE 4.3.
async function zip(files) {
  const parts = [], index = [], version = 20, firstDay = 0x21;
  let offset = 0;
  for (const [name, blob] of Object.entries(files)) {
    const crc = crc32(new Uint8Array(await blob.arrayBuffer())), letters = new TextEncoder().encode(name);
    const common = [...le16(version, 0, 0, 0, firstDay), ...le32(crc, blob.size, blob.size), ...le16(name.length, 0)];
    const header = Uint8Array.of(...le32(0x04034b50), ...common, ...letters);
    index.push(...le32(0x02014b50), ...le16(version), ...common, ...le16(0, 0, 0), ...le32(0, offset), ...letters);
    parts.push(header, blob);
    offset += header.length + blob.size;
  }
  const count = parts.length / 2;
  const end = [...le32(0x06054b50), ...le16(0, 0, count, count), ...le32(index.length, offset), ...le16(0)];
  return new Blob([...parts, Uint8Array.from([...index, ...end])]);
}
