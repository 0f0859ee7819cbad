export const TYPE = 'multipart/form-data; boundary=B';

/** One part, with its opening boundary. `parameters` follow `form-data;` as they are. */
export function part(parameters, content = '', headers = '') {
  const head = `--B\r\nContent-Disposition: form-data; ${parameters}\r\n${headers}\r\n`;
  return Buffer.concat([head, content, '\r\n'].map((piece) => Buffer.from(piece)));
}

export const file = (content, filename = 'a.bin') => part(`name="file"; filename="${filename}"`, content);

export const multipart = (...parts) =>
  Buffer.concat([...parts, '--B--\r\n'].map((piece) => Buffer.from(piece)));
