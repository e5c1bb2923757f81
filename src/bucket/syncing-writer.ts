import type { FileDevice } from '../dev/index.js';
import { hostFs } from '../internal/runtime.js';

/** A sync is started after this many bytes, unless one is under way. */
const SYNC_BYTES = 64 * 1024 * 1024;

/** Writes a long file while another thread syncs it, so that the last sync has little left to do. */
export class SyncingWriter {
  #unsyncedBytes = 0;
  #syncing: Promise<void> | undefined;
  /** Linux reports a failed sync only once, so the last sync would not show it. */
  #failure: Error | null = null;

  constructor(readonly device: FileDevice) {}

  writeAt(bytes: Uint8Array, position: number): void {
    this.device.writeAt(bytes, position);
    this.#unsyncedBytes += bytes.length;
    if (this.#unsyncedBytes >= SYNC_BYTES) this.startSync();
  }

  /** Starts a sync, unless one is under way. */
  startSync(): void {
    if (this.#syncing) return;
    this.#unsyncedBytes = 0;
    this.#syncing = new Promise<Error | null>((resolve) => hostFs.fdatasync(this.device.fd, resolve)).then((error) => {
      this.#failure ??= error;
      this.#syncing = undefined;
    });
  }

  /** Waits for the sync that is under way, however it ends. The file must stay open until then. */
  async settle(): Promise<void> {
    await this.#syncing;
  }

  /** Throws if any sync has failed. The caller still has to sync what was written since the last one began. */
  async finish(): Promise<void> {
    await this.settle();
    if (this.#failure) throw this.#failure;
  }
}
