package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.Relations;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Project;

/** Each node computes the columns of its own rows. Sort keys still come along, because the merge needs them. */
final class PullGatherAboveProject extends GatherRule<Project> {
    PullGatherAboveProject() {
        super(Project.class);
    }

    @Override
    Optional<RelNode> rewrite(Project project) {
        return gather(project.getInput())
                .flatMap(gather -> admit(project, gather.locus()).flatMap(locus -> {
                    Ordered moved = new Ordered(gather.fragment(), gather.order()).project(project.getProjects());
                    int width = Relations.width(project);
                    if (Relations.width(moved.relation()) > width && Relations.isSelection(project)) {
                        return Optional.empty();
                    }
                    return Optional.of(Relations.keepFirst(
                            new Gather(moved.relation(), locus.through(project.getProjects()), moved.keys()), width));
                }));
    }
}
