// The packages that are built into whio/browser copy Node's modules, and so have their types.
declare module 'events/events.js' {
  export { EventEmitter } from 'node:events';
}
declare module 'path-browserify' {
  export { default } from 'node:path/posix';
}
declare module 'readable-stream' {
  export { finished, Readable, Writable } from 'node:stream';
}
