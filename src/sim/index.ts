/**
 * Deterministic simulation: devices, clocks and networks that fail on purpose, and replay from a seed.
 *
 * @module whio/sim
 */
export type { Clock } from '../internal/clock.js';
export { type CrashTestOptions, type CrashTestResult, crashTest } from './crash-test.js';
export { crashTestFs } from './crash-test-fs.js';
export type { Survivors } from './disk-state.js';
export { EventQueue, type TimedEvent } from './event-queue.js';
export { FaultPoints } from './fault-points.js';
export type { CrashTestFsOptions } from './fs/settings.js';
export { InvariantError } from './invariant-error.js';
export type { SimNode, SimNodeOptions } from './machine.js';
export { Random } from './random.js';
export type { Invariant } from './referee.js';
export { type DeviceCall, SimDevice, type SimDeviceOptions } from './sim-device.js';
export { SimNetwork, type SimNetworkOptions, type SimNetworkStats } from './sim-network.js';
export { Simulator, type SimulatorOptions, type SimulatorStats } from './simulator.js';
export { VirtualClock } from './virtual-clock.js';
