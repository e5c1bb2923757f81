import { checkIsDevice, type Device } from '../../dev/device.js';
import type { Engine } from '../engine.js';
import {
  checkOptions,
  type DraftOptions,
  formatDevice,
  isDevice,
  type Opened,
  type OpenSettings,
  openDevice,
  openDraft,
  openPath,
  toPath,
} from '../opening/index.js';
import { guessHeader, mendTree } from '../upkeep/index.js';
import { Handle } from './handle.js';

/** Opens a file, or a device, which stays the caller's to close. */
export function openEngine(source: string | URL | Device, options: OpenSettings): Engine {
  checkOptions(options);
  return new Handle(open(source, options), options);
}

/** Opens a damaged container read-only, and leaves out or rebuilds the pages that are lost. */
export function salvageEngine(source: string | URL | Device, options: OpenSettings): Engine {
  checkOptions(options);
  const opened = open(source, { ...options, readOnly: true }, (device, name) =>
    guessHeader(device, name, options.kind),
  );
  return new Handle(opened, options, () => mendTree(opened.state));
}

/** Starts an empty container on a device, whatever it held. */
export function formatEngine(device: Device, options: OpenSettings): Engine {
  checkIsDevice(device, 'device');
  checkOptions(options);
  return new Handle(formatDevice(device, options), options);
}

/** A new container under a temporary name. `publish` moves it to `path`; `close` deletes it. */
export function draftEngine(path: string | URL, options: DraftOptions): Engine {
  checkOptions(options);
  return new Handle(openDraft(toPath(path, 'path'), options), { ...options, shared: false });
}

function open(source: string | URL | Device, options: OpenSettings, findHeader?: OpenSettings['findHeader']): Opened {
  const settings = { ...options, findHeader };
  return isDevice(source) ? openDevice(source, settings) : openPath(toPath(source, 'source'), settings);
}
