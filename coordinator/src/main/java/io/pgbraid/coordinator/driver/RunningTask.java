package io.pgbraid.coordinator.driver;

import io.pgbraid.coordinator.run.Invocation;
import io.pgbraid.coordinator.run.TaskRun;

/** A task under way, and its rows. */
public record RunningTask(TaskRun run, CursorReader rows, Invocation invocation) {}
