// What a caller may give as the source and the target of a mirror.

import type { BigIntStats } from 'node:fs';
import { Device, MemoryDevice } from '../../../dev/index.js';
import { WhioError } from '../../../errors.js';
import { describeValue } from '../../../internal/arguments.js';
import { hostFs } from '../../../internal/runtime.js';
import type { Permissions } from '../../../store/file/index.js';
import type { Secret } from '../../../store/index.js';
import {
  containerAround,
  find,
  freeze,
  type Identity,
  isFolder,
  isWebUrl,
  OwnMounts,
  quote,
  type Source,
  sameFile,
  toByteString,
  wholeFileOf,
} from '../../trees/index.js';
import { engineOf, Volume } from '../../volume.js';
import type { VolumeEngine } from '../../volume-engine.js';
import { draftVolume, openVolume } from '../../volume-handle.js';

/** The volume that a mirror writes. A new file appears only at `keep`. */
export interface OpenTarget {
  volume: VolumeEngine;
  keep(): void;
  close(): void;
}

/** Throws unless the one can be mirrored into the other. */
export function checkEnds(source: Source, target: Source): { sourceIsFolder: boolean } {
  const [sourceFile, targetFile] = [statOf(source, 'source'), statOf(target, 'target')];
  if (targetFile?.isDirectory()) {
    const path = quote(toByteString(target as string | URL, 'target'));
    throw new WhioError('EISDIR', `cannot mirror to ${path}: it is a folder, not a container`);
  }
  if (isWebUrl(target)) throw new WhioError('EROFS', 'cannot mirror to a URL: mirror to a file, and publish that');
  const isOneFile = sameFile(sourceFile, targetFile ?? fileOf(target)) || sameFile(fileOf(source), targetFile);
  if (source === target || isOneFile) {
    throw new WhioError('EINVAL', 'cannot mirror a container into itself');
  }
  if (liesIn(source, target) || liesIn(target, source)) {
    throw new WhioError('EINVAL', 'cannot mirror between a container and one that is nested in it');
  }
  return { sourceIsFolder: sourceFile?.isDirectory() ?? false };
}

/** The mounts of the target, if it has any that the source could lie in. */
export function mountsOf(source: Source, target: Source): OwnMounts | undefined {
  const isPath = (typeof source === 'string' || source instanceof URL) && !isWebUrl(source);
  return isPath ? OwnMounts.of(statOf(target, 'target') ?? fileOf(target)) : undefined;
}

/** The inode of the folder of `volume` that the path `source` leads to through one of its `mounts`, if it does. */
export function ownFolder(mounts: OwnMounts, volume: VolumeEngine, source: Source): number | undefined {
  const path = mounts.locate(volume, toByteString(source as string | URL, 'source'), true);
  const ino = path === undefined ? 0 : find(volume, path);
  return isFolder(volume, ino) ? ino : undefined;
}

/** A new file is a draft until it is whole, so that nobody can take an empty container for the source's tree. */
export function openTarget(
  target: Source,
  { dryRun, ...settings }: { dryRun: boolean; compress?: boolean; label?: string } & Permissions,
  secret: Secret,
): OpenTarget {
  const nothing = (): void => {};
  if (target instanceof Volume && dryRun) return { ...freeze(engineOf(target)), keep: nothing };
  if (target instanceof Volume) return { volume: engineOf(target), keep: nothing, close: nothing };
  const owning = (volume: VolumeEngine): OpenTarget => ({
    volume,
    keep: nothing,
    close: (): void => volume.store.close(),
  });
  const size = target instanceof Device ? target.size : statOf(target, 'target')?.size;
  if (dryRun && !size) return owning(openVolume(new MemoryDevice(), { create: true }));
  if (dryRun) return owning(openVolume(target, { ...secret, readOnly: true }));
  if (size !== undefined) return owning(openVolume(target, { ...settings, ...secret, create: true }));
  const draft = draftVolume(target as string | URL, { ...settings, ...secret });
  return { ...owning(draft), keep: (): void => draft.store.publish() };
}

/** The host file that a path names, if there is one. */
function statOf(end: Source, role: string): BigIntStats | undefined {
  if (end instanceof Volume || end instanceof Device) return undefined;
  if (!(end instanceof URL) && (typeof end !== 'string' || end === '')) {
    throw new TypeError(`${role} must be a path, a URL, a Volume or a Device, not ${describeValue(end)}`);
  }
  return isWebUrl(end) ? undefined : hostFs.statSync(end, { bigint: true, throwIfNoEntry: false });
}

/** The file that an open volume or a device starts at the start of, if there is one. */
function fileOf(end: Source): Identity | undefined {
  const device = end instanceof Volume ? engineOf(end).store.device : end;
  return device instanceof Device ? wholeFileOf(device) : undefined;
}

/** Whether `inner` is a file of `outer`, at any depth: copying it would change what is being copied. */
function liesIn(inner: Source, outer: Source): boolean {
  if (!(outer instanceof Volume)) return false;
  const device = inner instanceof Volume ? engineOf(inner).store.device : inner;
  for (
    let host = device instanceof Device ? containerAround(device) : undefined;
    host;
    host = containerAround(host.device)
  ) {
    if (host === engineOf(outer).store) return true;
  }
  return false;
}
