export { tryLock, unlock } from '../../internal/native-locks.js';
