// Lets a snippet that listens on a fixed port run anywhere, and end by itself.
const { Server } = process.getBuiltinModule('node:net');

const { listen } = Server.prototype;
Server.prototype.listen = function (...args) {
  const callbacks = args.filter((arg) => typeof arg === 'function');
  return listen.call(this, 0, '127.0.0.1', ...callbacks).unref();
};
