package io.pgbraid.proxy.session;

import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Submission;
import io.pgbraid.metadata.value.Parameter;
import java.util.List;

/** Submits the statement of a binding with its values. */
abstract class BoundSubmission implements Submission.Single {
    private final Binding submitted;

    BoundSubmission(Binding submitted) {
        this.submitted = submitted;
    }

    @Override
    public final ClientStatement statement() {
        return submitted.statement();
    }

    @Override
    public final List<Parameter> parameters() {
        return submitted.parameters();
    }
}
