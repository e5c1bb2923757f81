/** The settings of a {@link FileDevice} that can change while it is open. Its dups share them. */
export interface FileFlags {
  /** `write` goes to the end of the file, wherever the cursor is. `writeAt` still goes where it is told. */
  append: boolean;
  /** Each write is durable when it returns. */
  syncOnWrite: boolean;
}

/** The fence of a {@link SubDevice}, as positions in its parent. */
export interface Bounds {
  /** The first byte inside. */
  start: number;
  /** The first byte after it. */
  end: number;
}

/**
 * The commands of {@link Device.control}, each with its argument and result.
 *
 * @example Declaring a command of your own device
 * ```ts
 * declare module 'whio/dev' {
 *   interface DeviceControls {
 *     eject(force: boolean): void;
 *   }
 * }
 * ```
 */
export interface DeviceControls {
  /** FileDevice: its descriptor. */
  descriptor(): number;
  /** FileDevice: its flags. */
  getFlags(): FileFlags;
  /** FileDevice: changes the flags that are given. */
  setFlags(flags: Partial<FileFlags>): void;
  /** MemoryDevice and BoundedDevice: the contents, without a copy. */
  bytes(): Uint8Array;
  /** SubDevice: its fence. */
  getBounds(): Bounds;
  /** SubDevice: moves its fence. */
  setBounds(bounds: Bounds): void;
}
