-- Lets a statement step out of a deadlock, in place of a transaction that would fail.

-- While one session of a cycle can step back, no proxy picks a victim from that cycle.
ALTER TABLE pgbraid.waiting_sessions ADD can_step_back boolean NOT NULL DEFAULT false;
