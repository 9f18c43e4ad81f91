/** Fills the guests' cache ahead of the tests, where a download would hold a guest's turn. */
import { prepareSmallRoot } from '../packaging/small-root';
import { prepareGuests } from './matrix';

void Promise.all([prepareGuests(), prepareSmallRoot('amd64')]);
