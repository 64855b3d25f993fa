"""Settings for nbgrader, which reads this file when it is run from this folder.

nbgrader generate_assignment NAME    source/NAME/ -> release/NAME/, which the students get
nbgrader autograde NAME              marks submitted/STUDENT/NAME/NAME.ipynb
nbgrader export                      writes grades.csv

Give students nothing but release/. The folder source/ holds the hidden tests.
"""

c = get_config()

c.CourseDirectory.course_id = "epidemics"

# A cell that runs for longer than this many seconds is interrupted, and marking goes on.
# The first fit on a computer also compiles the library's code.
c.Execute.timeout = 120

# nbgrader fails a test that writes to stderr. A warning from a right answer should cost nothing.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "Warning"
