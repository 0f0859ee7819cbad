// Beaker's text form of a session: serialized, perhaps encrypted, and in base64.
import { createCipheriv, createDecipheriv, pbkdf2Sync, randomBytes } from 'node:crypto';
import { deflateSync, inflateSync } from 'node:zlib';
import { readJson, writeJson } from '../python/graph-json.js';
import { type Pickled, readPickle } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import type { Settings } from './settings.js';

interface Cipher {
  encrypt(data: Buffer, key: Buffer): Buffer;
  decrypt(data: Buffer, key: Buffer): Buffer;
}

/** The counter starts at zero. Each message has a key of its own. */
const applyCounterMode = (data: Buffer, key: Buffer) =>
  createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(data);
const counterMode: Cipher = { encrypt: applyCounterMode, decrypt: applyCounterMode };

/** Twelve bytes of IV, sixteen of tag, and then the message. */
const galoisMode: Cipher = {
  encrypt(data, key) {
    const iv = randomBytes(12);
    const cipher = createCipheriv('aes-256-gcm', key, iv);
    const message = Buffer.concat([cipher.update(data), cipher.final()]);
    return Buffer.concat([iv, cipher.getAuthTag(), message]);
  },
  decrypt(data, key) {
    const decipher = createDecipheriv('aes-256-gcm', key, data.subarray(0, 12), { authTagLength: 16 });
    decipher.setAuthTag(data.subarray(12, 28));
    return Buffer.concat([decipher.update(data.subarray(28)), decipher.final()]);
  },
};

const CIPHERS: Record<Settings['crypto_type'], Cipher> = {
  default: counterMode,
  pycrypto: counterMode,
  cryptography: galoisMode,
  none: { encrypt: (data) => data, decrypt: (data) => data },
};

const MAX_JSON_BYTES = 64 * 1024 * 1024;

export function encode(data: Pickled, settings: Settings): string {
  const bytes = settings.data_serializer === 'json' ? deflateSync(writeJson(data.root)) : writePickle(data);
  if (!settings.encrypt_key) return bytes.toString('base64');
  const nonce = randomBytes(settings.encrypt_nonce_bits / 8).toString('base64');
  return nonce + CIPHERS[settings.crypto_type].encrypt(bytes, keyFor(nonce, settings)).toString('base64');
}

/** Throws if the text is damaged. */
export function decode(text: string, settings: Settings): Pickled {
  const bytes = settings.encrypt_key ? decrypt(text, settings) : Buffer.from(text, 'base64');
  if (settings.data_serializer === 'pickle') return readPickle(bytes);
  return { root: readJson(inflateSync(bytes, { maxOutputLength: MAX_JSON_BYTES }).toString()), protocol: 2 };
}

function decrypt(text: string, settings: Settings): Buffer {
  const nonce = text.slice(0, 4 * Math.ceil(settings.encrypt_nonce_bits / 24));
  const message = Buffer.from(text.slice(nonce.length), 'base64');
  return CIPHERS[settings.crypto_type].decrypt(message, keyFor(nonce, settings));
}

function keyFor(nonce: string, { encrypt_key, validate_key }: Settings): Buffer {
  return pbkdf2Sync(encrypt_key!, validate_key! + nonce, 1, 32, 'sha1');
}
