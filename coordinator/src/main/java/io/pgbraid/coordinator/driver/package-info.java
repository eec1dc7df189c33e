/** The one way of every statement: analyze, route, admit, run and retry. Start at {@code StatementDriver}. */
@NullMarked
package io.pgbraid.coordinator.driver;

import org.jspecify.annotations.NullMarked;
